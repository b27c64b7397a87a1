PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: demo test simulate mutate lint

demo: .venv/.installed
	@exec $(BIN)/fundadmin serve --demo --port $(PORT)

# Tests start the command many times, and without bytecode each start compiles the product.
test: .venv/.installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# Two years, then payments and defaults in any order and under every rulebook.
# SEED=7 repeats a run; DAYS=60, EXAMPLES=20 and ORDERS=4 shorten it.
simulate: .venv/.installed-dev
	SEED=$(SEED) DAYS=$(DAYS) $(BIN)/pytest -s --tb=short tests/simulation/two_years.py
	SEED=$(SEED) EXAMPLES=$(EXAMPLES) STEPS=$(STEPS) $(BIN)/pytest -s --tb=short tests/machine/long.py
	SEED=$(SEED) ORDERS=$(or $(ORDERS),40) LONG_RUN=1 $(BIN)/pytest -v --tb=short tests/defaults \
		tests/browser/test_default.py tests/machine/test_mistakes.py tests/machine/test_short.py tests/simulation/test_short.py

# ARGS=mutants, or the name of a table such as ARGS=guards, runs one part.
mutate: .venv/.installed-mutation
	$(BIN)/python -m tests.mutation $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	folder=$$(mktemp -d) && FUNDADMIN_DATA=$$folder $(BIN)/fundadmin makemigrations --check --dry-run; \
		status=$$?; rm -rf $$folder; exit $$status

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/.installed

.venv/.installed-mutation: .venv/.installed-dev
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,mutation]'
	@touch $@
