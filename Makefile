# Every target first makes .venv and installs the project in it. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NOTEBOOKS := $(wildcard notebooks/*.ipynb notebooks/assignments/*.ipynb)

# Kernels and tools come from the environment, and each of the parallel jobs keeps to one thread.
export PATH := $(abspath $(BIN)):$(PATH)
export JUPYTER_PREFER_ENV_PATH := 1
test: export OMP_NUM_THREADS := 1

.PHONY: notebooks lab test refresh bench

notebooks: $(VENV)/installed  ## execute every notebook into build/; start reading at build/index.html
	$(BIN)/wijngaard run --out build

lab: $(VENV)/installed  ## open the notebooks in JupyterLab; pass it options as ARGS="--no-browser"
	$(BIN)/jupyter lab notebooks $(ARGS)

test: $(VENV)/installed-test  ## lint, types, tests, and every notebook against its committed outputs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup tests
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadscope --nbval --nbval-current-env $(NOTEBOOKS)

refresh: $(VENV)/installed  ## execute the notebooks in place, to renew their committed outputs
	$(BIN)/python tools/refresh.py $(NOTEBOOKS)

bench: $(VENV)/installed-bench  ## measure speed and accuracy beside other methods
	$(BIN)/python tests/benchmarks/run.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: EXTRAS :=
$(VENV)/installed-test: EXTRAS := [test,course,dask]
$(VENV)/installed-bench: EXTRAS := [test,bench]
$(VENV)/installed $(VENV)/installed-test $(VENV)/installed-bench: pyproject.toml | $(BIN)/python
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip
	$(BIN)/python -m pip install --disable-pip-version-check --editable ".$(EXTRAS)"
	@touch $(VENV)/installed $@
