# Needs only Python 3.11 or later. Each target installs what it uses into a virtual environment.

# The first Python on the path that is new enough.
NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in python3 python3.11 python3.12 python3.13 python3.14; do \
	$$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && exit; done; echo python3)
# `make demo PINS=` takes the newest versions, for a Python that the pinned ones do not support.
PINS ?= --constraint constraints.txt
JOBS ?= 3
# Modules are compiled when first used, not when installed, so the result must be kept.
unexport PYTHONDONTWRITEBYTECODE

BIN = .venv/bin
BENCH = .cache/bench
# Twice quiet leaves only errors.
INSTALL = -m pip install --quiet --quiet --no-compile --disable-pip-version-check
MAKE_VENV = $(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
	echo "adasprt needs Python 3.11 or later, and $(PYTHON) is $$($(PYTHON) -V 2>/dev/null || echo missing or too old)." \
	"Install one, or name it: make PYTHON=/path/to/python3.11" >&2; exit 1; }; $(PYTHON) -m venv

.PHONY: help demo compile test test-slow lint bench soak constraints

help:
	@echo 'make demo         Run the daemon against simulated workers. KEEP=1 leaves it up.'
	@echo 'make compile      Compile the engine again, after changing it.'
	@echo 'make test         Run the tests, in JOBS=3 processes.'
	@echo 'make test-slow    Run the tests that need several brokers or other large servers.'
	@echo 'make lint         Check style, types and imports.'
	@echo 'make bench        Run the benchmarks.'
	@echo 'make soak         Run the long fault test.'
	@echo 'make constraints  Pin the newest dependencies in constraints.txt.'
	@echo 'ARGS="..." passes arguments to demo, test, test-slow, bench and soak.'

demo: .venv/has-runtime
	@$(BIN)/adasprt demo $(if $(filter-out 0,$(KEEP)),--keep) $(ARGS)

compile: | $(BIN)/pip
	$(BIN)/python $(INSTALL) --no-deps --editable .

test: .venv/has-dev
	$(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder -m 'not slow' $(ARGS)

test-slow: .venv/has-dev
	$(BIN)/python -m pytest -m slow $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@# mypy finds packages by folder name, so it is shown this folder as `adasprt`.
	@mkdir -p .venv/typing && ln -sfn ../.. .venv/typing/adasprt
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(BENCH)/has-bench
	OPENBLAS_NUM_THREADS=1 $(BENCH)/bin/python -m tests.benchmarks $(ARGS)

soak: .venv/has-dev
	$(BIN)/python -m tests.faults.soak $(ARGS)

constraints:
	@rm -rf .cache/pins; $(MAKE_VENV) .cache/pins
	.cache/pins/bin/python $(INSTALL) --upgrade pip
	.cache/pins/bin/python $(INSTALL) --editable '.[dev]'
	@{ echo '# Exact versions for make, CI and the image. Written by `make constraints`.'; \
	.cache/pins/bin/python -m pip list --format freeze --exclude-editable \
		--exclude setuptools; } > .cache/pins/constraints.txt
	@mv .cache/pins/constraints.txt constraints.txt && rm -rf .cache/pins

$(BIN)/pip $(BENCH)/bin/pip:
	@echo 'Making a virtual environment in $(@:/bin/pip=)' >&2
	@$(MAKE_VENV) $(@:/bin/pip=)
	@# A recent pip reads an index much faster than the one that comes with Python 3.11.
	@$(@D)/python $(INSTALL) $(PINS) --upgrade pip

.venv/has-runtime: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing adasprt into .venv. This takes about two minutes, the first time only.' >&2
	@$(BIN)/python $(INSTALL) $(PINS) --editable .
	@touch $@

.venv/has-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing adasprt and its test tools into .venv' >&2
	@$(BIN)/python $(INSTALL) $(PINS) --editable '.[dev]'
	@touch $@ .venv/has-runtime

# The frameworks that are compared replace some pinned versions, so they are kept out of .venv.
$(BENCH)/has-bench: pyproject.toml constraints.txt | $(BENCH)/bin/pip
	@echo 'Installing adasprt and what the benchmarks compare it with into $(BENCH)' >&2
	@$(BENCH)/bin/python $(INSTALL) $(PINS) --editable . pytest
	@$(BENCH)/bin/python $(INSTALL) --editable '.[bench]'
	@touch $@
