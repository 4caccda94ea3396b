PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint lab bench refresh train wheel-check

# Recompute the study from nothing into runs/full, and print the headline table.
run: .venv/.study
	rm -rf runs/full
	$(BIN)/mkslib run --output runs/full

# One thread a process, since the test processes already fill the cores.
test: .venv/.tests
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

lab: .venv/.tests
	$(BIN)/jupyter lab notebooks

# Choose some with, for instance, make bench ONLY="solver prediction".
bench: .venv/.study
	$(BIN)/python -m benchmarks $(ONLY)

# Rewrite the committed notebooks, data/, figures/ and the shipped "paper" model.
refresh: .venv/.study
	$(BIN)/mkslib run --refresh $(if $(AUTHORS),-p authors_folder $(AUTHORS))

# Rebuild the shipped "physics" model. Only solves missing from data/physics are run.
train: .venv/.study
	$(BIN)/python -m mkslib.training

wheel-check: .venv/.tests
	bash .ci/check-installs

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mkslib needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.study: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tests: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[lab,dask,test]'
	touch $@ .venv/.study
