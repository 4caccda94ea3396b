PYTHON ?= python3
BIN := .venv/bin
PYTEST := pytest -n auto --maxprocesses 4 --dist loadfile
# The test processes already fill the cores.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: run test lint docs lab bench refresh train wheel-check test-lowest test-released

# Recompute the study from nothing into runs/full, and print the headline table.
run: .venv/.study
	rm -rf runs/full
	$(BIN)/mkslib run --output runs/full

test: .venv/.tests
	$(ONE_THREAD) $(BIN)/$(PYTEST)

# The tests again, on the oldest versions that pyproject.toml allows.
test-lowest: .venv/.tests
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct \
		--editable '.[lab,dask,test]'
	$(ONE_THREAD) .venv/lowest/bin/$(PYTEST)

# The notebooks of both releases, unchanged, on this package. Choose with ONLY="7d5acba 13".
test-released: .venv/.study
	$(BIN)/python .ci/released_notebooks.py $(ONLY)

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The manual and the notebooks as a static site, in build/manual. A broken link is an error.
docs: .venv/.tests
	rm -rf build/manual build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning -c docs -d build/doctrees . build/manual

# The root is the checkout, so that the notebooks' links to the manual work.
lab: .venv/.tests
	$(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks/00_overview.ipynb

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
	$(BIN)/python -m pip install --quiet --editable '.[lab,dask,docs,test]'
	touch $@ .venv/.study
