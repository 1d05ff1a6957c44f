PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint judges benchmark clean

demo: $(VENV)/.run
	$(BIN)/rmg solve example:voted

# Many tests start rmg afresh, and under PYTHONDONTWRITEBYTECODE each would compile it again.
test: $(VENV)/.test
	$(BIN)/python -m compileall -q rmg
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict rmg benchmarks

# Storm and SCRAM, to compare numbers with, and a browser for the pages. Any may be missing on a platform.
judges: $(VENV)/.test
	$(BIN)/python -m pip install -q --only-binary stormpy -e '.[judges]' || echo 'no stormpy: its tests will be skipped'
	command -v scram >/dev/null || { apt-get update -qq && apt-get install -y -qq scram; } >/dev/null || \
	  echo 'no scram (apt-get install scram): its tests will be skipped'
	command -v chromium >/dev/null || { apt-get update -qq && apt-get install -y -qq chromium; } >/dev/null || \
	  echo 'no chromium (apt-get install chromium): its tests will be skipped'

benchmark: judges
	$(BIN)/python -m benchmarks $(ROWS)

clean:
	rm -rf $(VENV) build dist

# Debian's Python has no ensurepip unless python3-venv is installed; the system's pip then supplies one.
$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rmg needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) >/dev/null 2>&1 || \
	  { $(PYTHON) -m venv --clear --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install -q pip; }

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@ $(VENV)/.run
