PYTHON ?= python3
CORES ?= all
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready

.PHONY: reproduce test lint unit smoke regression

# Regenerate paper_tables/. `make reproduce TARGETS=kochdumper2020` builds one paper.
reproduce: $(READY)
	$(BIN)/snakemake $(TARGETS) --cores $(CORES) --rerun-incomplete

# The smoke run compiles the kernels, so all else that needs them comes after it.
test: $(READY)
	$(MAKE) --jobs 2 lint smoke
	$(MAKE) regression unit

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
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

$(READY): requirements.lock pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	$(BIN)/python -m pip check
	touch $@
