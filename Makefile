# Every target sets up .venv itself.
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup
export PYTHON

.PHONY: demo test test-all test-lowest lint bench studies skill case-studies site

demo: .venv/with-core
	$(BIN)/geocopula demo --out out

test: .venv/with-test
	$(PYTEST) -m "not slow"

test-all: .venv/with-test
	$(PYTEST)

# The oldest releases that pyproject.toml allows, in an environment of their own.
TESTS ?= tests
test-lowest: .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[dask,geo]"
	$(BIN)/uv pip install --quiet --python build/lowest --editable ".[test]" pip
	$(subst $(BIN),build/lowest/bin,$(PYTEST)) -m "not slow" $(TESTS)

# mypy needs the package in its installed shape.
lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typecheck build/lib
	$(BIN)/python -m pip install --quiet --no-deps --target build/typecheck .
	MYPYPATH=build/typecheck $(BIN)/mypy -p geocopula

bench: .venv/with-bench
	$(BIN)/python benchmarks/speed.py

studies: .venv/with-core
	$(BIN)/python benchmarks/rain_coverage.py
	$(BIN)/python benchmarks/extremes_coverage.py
	$(BIN)/python benchmarks/network_coverage.py
	$(BIN)/python benchmarks/factor.py
	$(BIN)/python benchmarks/scale.py

# These need real networks that are not distributed: make skill DATA=folder
skill: .venv/with-bench
	$(BIN)/python benchmarks/network_skill.py $(DATA)
	$(BIN)/python benchmarks/screening.py $(DATA)
	$(BIN)/python benchmarks/unequal_periods.py $(DATA)
	$(BIN)/python benchmarks/radar_skill.py $(DATA) --alone
	$(BIN)/python benchmarks/areal.py $(DATA)

case-studies: .venv/with-notebooks
	$(BIN)/python scripts/run_notebooks.py

site: .venv/with-site
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

.venv/pyvenv.cfg:
	sh scripts/make-venv

.venv/with-core: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
