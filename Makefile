# Every target sets up .venv by itself; only Python 3.11+ and make are needed.
PYTHON ?= python3
# Commands hold only relative paths, so that the folder's name may have spaces.
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --only-binary :all: --python $(BIN)/python
EXECUTE := $(BIN)/jupyter nbconvert --to notebook --execute --ExecutePreprocessor.record_timing=False \
	--ExecutePreprocessor.store_widget_state=False
override export QMCF_DATA := $(if $(filter-out /%,$(firstword $(QMCF_DATA))),$(CURDIR)/)$(QMCF_DATA)
ALL := lab,lp,cluster,cec,peers,test

.PHONY: run test test-lowest lint lab figures record bench soak clean

run: .venv/.lab ## solve a generated instance and plot its convergence
	mkdir -p build
	$(BIN)/qmcf solve netgen-1000-1-1-b-a-ns-0660 --method rnm --tol 1e-6 --plot build/convergence.png

test: lint ## lint, type check, tests and notebooks
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadscope

test-lowest: .venv/.uv ## the tests again, on the oldest versions that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --only-binary :all: --python build/lowest --resolution lowest-direct --editable ".[$(ALL)]"
	NUMBA_CACHE_DIR="$$PWD/build/lowest/kernels" OMP_NUM_THREADS=1 build/lowest/bin/pytest -n auto --dist loadscope -m "not install" --ignore tests/notebooks

lint: .venv/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/.notebooks ## open JupyterLab on the tour
	$(BIN)/jupyter lab notebooks/01-tour.ipynb

test figures record: export QMCF_QUIET := 1
figures: export QMCF_FIGURES := $(CURDIR)/build/figures
figures: .venv/.notebooks ## execute the notebooks (or N=03 alone); figures go to build/figures
	$(EXECUTE) --inplace notebooks/$(N)*.ipynb
	$(BIN)/python notebooks/stills.py
	$(BIN)/python notebooks/gather.py

record: .venv/.notebooks ## make the tables of notebooks/recorded again: all, N=07 alone, or its TABLES=07-homework
	QMCF_SCALE=full QMCF_TABLES="$(TABLES)" OMP_NUM_THREADS=1 $(EXECUTE) --output-dir build/full notebooks/$(N)*.ipynb

bench: .venv/.notebooks ## qmcf beside its peers; the table and the profile go to build/bench
	$(BIN)/python benchmarks/solvers.py --out build/bench

soak: .venv/.all ## 200,000 wild problems (or COUNT=...) before an exact judge
	OMP_NUM_THREADS=1 $(BIN)/python tests/soak.py $(if $(COUNT),--count $(COUNT))

clean:
	rm -rf .venv build

.venv/.uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	touch $@

.venv/.lab: pyproject.toml .venv/.uv
	$(INSTALL) --editable ".[lab]"
	touch $@

.venv/.notebooks: pyproject.toml .venv/.uv
	$(INSTALL) --editable ".[lab,lp,cec,peers]"
	touch $@

.venv/.all: pyproject.toml .venv/.uv
	$(INSTALL) --editable ".[$(ALL)]"
	touch $@
