# Each target does its own set-up in .venv, and needs only Python 3.11 or later and a C compiler.
# ARGS goes to pytest, as in: make bench ARGS="-k pcm"

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CYTHON_SOURCES = $(shell find weberpcm benchmarks -name '*.pyx' -o -name '*.pxd')

.PHONY: demo test lint bench sanitize dist trials build clean
.NOTPARALLEL:

demo: $(VENV)/has-plot build
	$(BIN)/weberpcm demo

test: $(VENV)/has-test build
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/has-lint $(VENV)/has-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(BIN):$$PATH" cython-lint $(CYTHON_SOURCES)
	$(BIN)/mypy --strict

bench: $(VENV)/has-bench build
	$(BIN)/python -m pytest benchmarks -s $(ARGS)

sanitize: $(VENV)/has-test
	PYTHON=$(BIN)/python tools/sanitize $(ARGS)

# The wheel is built from the sdist, so a file that the sdist lacks is noticed. On Linux,
# auditwheel then puts the OpenMP runtime inside it.
dist: $(VENV)/has-packaging
	rm -rf dist build/dist
	$(BIN)/python -m build --outdir build/dist
	mkdir dist
	cp build/dist/*.tar.gz dist
ifeq ($(shell uname),Linux)
	PATH="$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/dist/*.whl
else
	cp build/dist/*.whl dist
endif

trials: $(VENV)/has-packaging
	PYTHON=$(BIN)/python tools/trials $(ARGS)

build: $(VENV)/has-compiler
	$(BIN)/python setup.py --quiet build_ext --inplace

clean:
	rm -rf build dist *.egg-info
	find weberpcm -name '*.so' -delete

$(VENV)/has-compiler: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet "setuptools>=77" "Cython>=3.1"
	touch $@

$(VENV)/has-packaging: $(VENV)/has-compiler
	$(BIN)/pip install --quiet build "auditwheel; sys_platform == 'linux'" \
		"patchelf; sys_platform == 'linux'"
	touch $@

# The checkout with one extra. Compiling is left to `build`, which redoes only what has changed.
$(VENV)/has-%: $(VENV)/has-compiler
	WEBERPCM_COMPILE=0 $(BIN)/pip install --quiet --no-compile --no-build-isolation -e ".[$*]"
	touch $@
