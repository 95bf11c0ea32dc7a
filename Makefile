PYTHON ?= python3
CORES ?= all
VENV ?= .venv
PIP_FLAGS ?=
BIN := $(VENV)/bin
READY := $(VENV)/ready
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps $(PIP_FLAGS)

.PHONY: reproduce test kernels lint unit long smoke regression

# Regenerate paper_tables/. `make reproduce TARGETS=kochdumper2020` builds one paper.
reproduce: $(READY)
	$(BIN)/snakemake $(TARGETS) --cores $(CORES) --rerun-incomplete

# All but the linters need the kernels. The workflows mostly keep one core busy, so they go beside the tests.
test: $(READY)
	$(MAKE) --jobs 2 lint kernels
	$(MAKE) --jobs 2 unit smoke regression

# The bytecode too: where Python may not write it by itself, every new process would compile the package.
kernels: $(READY)
	$(BIN)/python -m compileall -q reachlib
	$(BIN)/python -c "import os, reachlib.suite.running.pool.warming as w; w.compile_kernels(os.cpu_count())"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

# In a scratch folder, so that every rule runs and the checkout stays clean.
smoke: $(READY)
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
		$(BIN)/snakemake smoke --cores $(CORES) --directory "$$scratch"

# The accuracy of a few short runs, against results/baseline.json.
regression: $(READY)
	$(BIN)/reachlib regression check --quick

unit: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not long"

long: $(READY)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m long

# pip uses one core, so several share the packages. It is itself replaced before they start.
$(READY): requirements.lock pyproject.toml
	$(PYTHON) -m venv $(VENV)
	grep '^pip==' requirements.lock | xargs $(INSTALL)
	grep -v '^pip==' requirements.lock | xargs -P 3 -n 40 $(INSTALL)
	$(INSTALL) --no-build-isolation -e .
	$(BIN)/python -m pip check
	touch $@
