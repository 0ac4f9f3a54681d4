VENV := .venv
BIN := $(VENV)/bin

.PHONY: setup demo test lint benchmark stress dist clean

setup: $(VENV)/.installed
	@scripts/install-packages server

demo: setup
	@$(BIN)/trigpoint demo

test: setup $(VENV)/.test
	@scripts/install-packages test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs -n 3 --dist loadfile

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: setup $(VENV)/.benchmark
	$(BIN)/python -m benchmarks $(ARGS)

stress: setup
	$(BIN)/python -m benchmarks.stress

dist: $(VENV)/.test
	$(BIN)/python -m build

clean:
	rm -rf $(VENV) dist

$(VENV)/.installed: pyproject.toml
	@scripts/install-packages python
	@test -x $(BIN)/pip || $${PYTHON:-/usr/bin/python3} -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.benchmark: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
