# `make demo` and `make test` need only Python 3.11 or later. Both set up what they use.
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
PYTEST_ARGS ?=

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
export RETICULATE_PYTHON := $(BIN)/python
export R_LIBS := $(abspath .rlib)$(if $(R_LIBS),:$(R_LIBS))
HAS_R = Rscript -e 'for (p in c("edgeR", "reticulate", "testthat")) loadNamespace(p)' >/dev/null 2>&1

.PHONY: demo test test-python test-r test-env system r-package lint benchmark vignettes docs

demo: $(VENV)/installed
	$(BIN)/epb-bio demo

test: test-python test-r

# Tests that need R, Chromium or the PBMC data are skipped without them, and pytest lists them.
test-python: test-env r-package
	$(BIN)/pytest -n auto --maxprocesses 4 $(PYTEST_ARGS)

test-r: test-env r-package
	@if $(HAS_R); then scripts/check-r-package; else echo "Left out: the R package's tests."; fi

lint: test-env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	Rscript scripts/lint.R

benchmark: test-env r-package
	-$(BIN)/pip install --quiet -c $(CONSTRAINTS) pydeseq2
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.models
	$(BIN)/python -m benchmarks.one_line
	$(BIN)/python -m benchmarks.cell_types
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.report

vignettes: test-env r-package
	$(BIN)/python -m tests.documents

docs: system $(VENV)/installed
	$(BIN)/pip install --quiet -c $(CONSTRAINTS) --group docs
	$(BIN)/python scripts/gather_pages.py
	$(BIN)/mkdocs build --strict --config-file docs/mkdocs.yml

system:
	@scripts/install-system-packages

$(VENV)/installed: pyproject.toml $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade "pip>=25.1"
	$(BIN)/pip install --quiet -c $(CONSTRAINTS) -e .
	touch $@

$(VENV)/installed-for-tests: $(VENV)/installed
	$(BIN)/pip install --quiet -c $(CONSTRAINTS) -e ".[dask,mosek,plot]" --group test --group lint
	touch $@

# rpy2 is built against R, so it comes after R, and in a version that suits that R.
test-env: system $(VENV)/installed-for-tests
	@if command -v Rscript >/dev/null; then \
	  $(BIN)/pip install --quiet -c $(CONSTRAINTS) rpy2 \
	    $$(Rscript -e 'if (getRversion() < "4.5") cat("rpy2-rinterface<3.6.6")'); fi

r-package: system
	@if $(HAS_R); then mkdir -p .rlib && R CMD INSTALL --no-docs -l .rlib r_bridge; fi
