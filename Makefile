PYTHON ?= python3
BIN := .venv/bin
REAL_TIME := tests/hil/test_linux_bench.py
.PHONY: demo test test-slow lint clean

demo: .venv/installed
	$(BIN)/femtosat run --duration 6h

test: .venv/installed-test
	$(BIN)/pytest -q -n auto --dist loadgroup

# The imitation Pi runs in real time, so it has the machine to itself.
test-slow: .venv/installed-test
	$(BIN)/pytest -q -m slow -n auto --dist loadgroup --durations 10 --ignore $(REAL_TIME)
	$(BIN)/pytest -q -m slow $(REAL_TIME)
# The bench extra holds the libraries that the Linux back ends are type-checked against.
lint: .venv/installed-test .venv/installed-lint .venv/installed-bench
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf .venv build *.egg-info

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "femtosat needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/installed
