name: test

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

env:
  # What pip installs. Here it is a copy of femtosat kept as a submodule; a Git URL does as well.
  FEMTOSAT: ./femtosat

jobs:
  emulated:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "$FEMTOSAT" pytest
      - run: femtosat selftest benches/emulated.toml --junit selftest.xml
      - run: pytest --bench benches/emulated.toml --junitxml tests.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: emulated
          path: "*.xml"

  hardware:
    # Started by hand, so that no pull request runs its code on the Pi.
    if: github.event_name == 'workflow_dispatch'
    runs-on: [self-hosted, femtosat-bench]
    concurrency: bench
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - run: python3 -m venv .venv && .venv/bin/pip install "$FEMTOSAT[bench]" pytest
      - run: .venv/bin/femtosat selftest benches/pi.toml --junit selftest.xml
      - run: .venv/bin/pytest --bench benches/pi.toml --junitxml tests.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: hardware
          path: "*.xml"
