import pytest

from femtosat_hil.bench import Bench


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "unconfirmed: the emulator assumes this, and no document of the chip says it"
    )


@pytest.fixture
def bench(femtosat_bench: Bench) -> Bench:
    """Ours, even inside a project that has a `bench` of its own."""
    return femtosat_bench
