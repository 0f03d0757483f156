# Each target works alone in a fresh clone, with Python 3.11 to 3.14.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PROBLEMS ?= benchmarks/problems

.PHONY: demo test quick lint docs serve bench figures

demo: $(VENV)/installed
	$(BIN)/stopwise run wuhan-guangzhou --force --seconds 10
	$(BIN)/stopwise run wuhan-guangzhou --force --seconds 10 --scenario adopt

test: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(PYTEST_ARGS)

quick:
	$(MAKE) test PYTEST_ARGS='-m "not slow" $(PYTEST_ARGS)'

# mypy and import-linter cannot follow package-dir, so they read links laid out as the wheel is.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint/stopwise
	ln -s "$(CURDIR)"/src/stopwise/* "$(CURDIR)/flows" "$(CURDIR)/tasks" build/lint/stopwise/
	cd build/lint && "$(abspath $(BIN))/mypy" --config-file ../../pyproject.toml --cache-dir ../mypy stopwise
	cd build/lint && "$(abspath $(BIN))/lint-imports" --no-logo --config ../../pyproject.toml --no-cache

# A broken link or anchor fails the build.
docs: $(VENV)/installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/README.html."

serve: $(VENV)/installed
	$(BIN)/stopwise serve

bench: $(VENV)/installed
	$(BIN)/python benchmarks/bench.py $(PROBLEMS) $(BENCH_ARGS)

figures: $(VENV)/installed-dev
	$(BIN)/python docs/images/make.py

$(VENV)/installed: pyproject.toml constraints.txt
	@echo "Installing Stopwise into $(VENV); the first time takes a few minutes."
	$(PYTHON) -m venv $(VENV)
	$(PIP) -e .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(PIP) -e '.[dev]'
	touch $@
