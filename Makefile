PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint types bench

demo: $(VENV)/.runtime
	$(BIN)/sigalg demo

test: $(VENV)/.development
	$(BIN)/pytest -n 2

lint: $(VENV)/.development types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the package-dir mapping, so it checks a copy laid out as installed.
types: $(VENV)/.development
	@tree=$$(mktemp -d) && cp -r sigalg $$tree && cp -r plugins estimators cli $$tree/sigalg && \
	(cd $$tree && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml \
		--cache-dir $(CURDIR)/.mypy_cache -p sigalg); status=$$?; rm -rf $$tree; exit $$status

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

# iisignature's setup.py imports numpy, so it cannot be built in isolation.
$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --upgrade setuptools wheel
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	$(BIN)/python -m pip install --quiet --no-build-isolation iisignature
	@touch $@ $(VENV)/.runtime

$(VENV)/.peers: $(VENV)/.development
	$(BIN)/python -m pip install --quiet torch==2.13.0
	$(BIN)/python -m pip install --quiet pysiglib roughpy
	@touch $@
