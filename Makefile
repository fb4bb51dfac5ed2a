# Needs only make and Python 3.11 or later. Pass overrides as in: make tables ARGS="reps=20 p=200"
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
DEV_READY := $(VENV)/.dev-ready
PIP := $(BIN)/python -m pip install --quiet
# The pinned versions, unless they have no wheels here, as on an Intel Mac: then any in pyproject.toml's ranges.
PINS := $(VENV)/pins.txt
INSTALL := $(PIP) --only-binary numba,llvmlite -c $(PINS)
OTHER_STUDIES := iterations eqtl tuning sensitivity rates oracle_property bias coverage stress structure \
	qr_stopping qr_tolerance cauchy_fpr eqtl_in_sample

.PHONY: help tables figures paper data smoke test lint wheel-check bench docs
.NOTPARALLEL:

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{ printf "make %-12s %s\n", $$1, $$2 }'

# In the recipes, `set -f` keeps the shell from reading p=[100,400] as a pattern of file names.
tables: $(READY) ## Tables 1-4 of the paper, and Table 5 if its data is at hand
	@set -f; $(BIN)/sqr run study=tables --then eqtl $(ARGS)

figures: $(READY) ## the paper's two figures, into results/iterations
	@set -f; $(BIN)/sqr run study=iterations $(ARGS)

paper: $(READY) ## every study, into results/
	@set -f; $(BIN)/sqr run study=tables $(addprefix --then ,$(OTHER_STUDIES)) $(ARGS)

data: $(READY) ## download the gene expression data of Table 5
	@$(BIN)/sqr data $(ARGS)

smoke: $(READY) ## a tiny grid through the real command
	@rm -rf runs/smoke
	@set -f; $(BIN)/sqr run study=tables n=100 p=[30,120] noise=[gaussian,cauchy] reps=3 out=runs/smoke $(ARGS)

test: $(DEV_READY) ## the tests
	$(BIN)/python -m pytest -n 2 --dist worksteal -q $(ARGS)

lint: $(DEV_READY) ## ruff on all code, and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy must see conf/ and experiments/ where they are installed: inside sqr.
	@rm -rf build/typed && mkdir -p build/typed && cp -R sqr build/typed && cp -R conf experiments build/typed/sqr
	cd build/typed && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache sqr

wheel-check: ## build the wheel, and use it from a clean environment
	@sh .ci/check-wheel "$(PYTHON)"

bench: $(READY) ## speed and accuracy beside each peer that is installed
	@$(BIN)/python -m benchmarks $(ARGS)

docs: $(READY) ## refresh the numbers in the README and docs/ from results/
	@$(BIN)/python -m docs.refresh

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sqr needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Setting up $(VENV)" >&2
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@cp constraints.txt $(PINS)
	@$(INSTALL) -e . >&2 || { echo "The pinned versions cannot be installed here; trying others." >&2; \
		: >$(PINS); $(INSTALL) -e . >&2; }
	@$(INSTALL) --only-binary :all: python-glmnet >/dev/null 2>&1 \
		|| echo "python-glmnet cannot be installed here; sqr's own least-squares solver stands in." >&2
	@touch $@

$(DEV_READY): $(READY)
	@$(INSTALL) -e '.[dev,dask]' >&2
	@touch $@
