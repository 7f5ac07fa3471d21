import multiprocessing
import sys
from pathlib import Path

import msgspec
import pytest

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_hil.bench_file.loading import load_bench
from femtosat_tools.jobs import PortableBench, checkpoint, run_jobs
from job_functions import dawdle, die, die_once, refuse, square, square_and_note


def test_a_killed_worker_loses_nothing(tmp_path):
    results = list(run_jobs(die_once, [(n, str(tmp_path)) for n in range(6)], workers=2))
    assert (tmp_path / "died").exists()
    assert sorted(results) == [(n, n * n) for n in range(6)]
    assert not multiprocessing.active_children()


def test_a_job_that_always_kills_its_worker_is_given_up():
    with pytest.raises(FemtosatError, match=r"lost its worker 3 times.*-9"):
        list(run_jobs(die, [0, 1], workers=2))


def test_an_error_in_a_worker_is_raised_here():
    with pytest.raises(InputError) as caught:
        list(run_jobs(refuse, ["no good"] * 2, workers=2))
    assert str(caught.value) == "no good"


def test_an_interrupt_stops_a_job_that_has_begun(tmp_path):
    results = run_jobs(dawdle, [(n, str(tmp_path)) for n in range(2)], workers=2)
    assert next(results)[0] == 0
    with pytest.raises(KeyboardInterrupt):
        results.throw(KeyboardInterrupt)
    assert (tmp_path / "stopped").exists()
    assert not multiprocessing.active_children()


def test_one_worker_runs_in_this_process():
    assert list(run_jobs(lambda n: -n, [1, 2], workers=1)) == [(0, -1), (1, -2)]


class Saved:
    def __init__(self, tmp_path):
        self.folder, self._log = tmp_path / "saved", tmp_path / "log"

    def start(self, *numbers):
        self._log.write_text("")
        tasks = [(n, str(self._log)) for n in numbers]
        return run_jobs(square_and_note, tasks, workers=1, checkpoint=self.folder, result_type=int)

    def computed(self, *numbers):
        """Run to the end, and say which jobs were really run."""
        assert dict(self.start(*numbers)) == {i: n * n for i, n in enumerate(numbers)}
        return [int(line) for line in self._log.read_text().split()]


@pytest.fixture
def saved(tmp_path):
    return Saved(tmp_path)


def test_interrupted_work_resumes(saved):
    results = saved.start(0, 1, 2, 3)
    next(results), next(results)
    results.close()
    assert saved.computed(0, 1, 2, 3) == [2, 3]
    assert saved.computed(0, 1, 2, 3) == []


def test_results_are_kept_by_task_and_not_by_position(saved):
    saved.computed(1, 2)
    assert saved.computed(5, 1, 2) == [5]


def test_results_of_other_code_are_not_reused(saved, monkeypatch):
    saved.computed(1)
    monkeypatch.setattr(checkpoint, "build_id", lambda: "1.0.0+edited")
    assert saved.computed(1) == [1]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[:-1] + b"\x07"]
)
def test_a_damaged_result_is_made_again(saved, damage):
    saved.computed(3)
    (path,) = saved.folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert saved.computed(3) == [3]


def test_a_newer_checkpoint_is_refused(saved):
    saved.computed(3)
    (path,) = saved.folder.iterdir()
    path.write_bytes(msgspec.msgpack.encode({"version": 2, "novelty": 1}))
    with pytest.raises(InputError, match="version 2; upgrade"):
        saved.computed(3)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"femtosat\[cluster\]"):
        list(run_jobs(square, [1], scheduler="inproc://nowhere"))


NAMED_FILES = [
    ("atmosphere", "space_weather"),
    ("accelerometers", "calibration"),
    ("gnss", "log"),
    ("radio", "header"),
    ("radio", "patch"),
]


def bench_with_files(folder):
    tables = {"gnss": {"backend": "log"}}
    for table, key in NAMED_FILES:
        path = folder / key / "same name.txt"
        path.parent.mkdir(parents=True)
        path.write_text(key)
        tables.setdefault(table, {})[key] = str(path)
    return load_bench(**tables)


def test_every_file_that_a_bench_names_travels_with_it(tmp_path):
    portable = PortableBench.of(bench_with_files(tmp_path / "here"))
    (tmp_path / "here").rename(tmp_path / "gone")
    with portable.unpacked() as config:
        paths = {key: Path(getattr(getattr(config, table), key)) for table, key in NAMED_FILES}
        assert all(path.read_text() == key for key, path in paths.items())
    assert not any(path.exists() for path in paths.values())
    assert portable == PortableBench.of(bench_with_files(tmp_path / "elsewhere"))


def test_an_error_names_the_file_and_not_its_copy(tmp_path):
    portable = PortableBench.of(bench_with_files(tmp_path))
    with pytest.raises(InputError, match=r"^same name\.txt is bad$"), portable.unpacked() as config:
        refuse(f"{config.radio.header} is bad")


def test_a_missing_file_or_a_real_device_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nowhere"):
        PortableBench.of(load_bench(atmosphere={"space_weather": str(tmp_path / "nowhere")}))
    with pytest.raises(InputError, match="real flash"):
        PortableBench.of(load_bench(flash={"backend": "real"}))
