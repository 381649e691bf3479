PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test lint types layers bench

demo: $(VENV)/.runtime
	$(BIN)/sigalg demo

docs: $(VENV)/.docs
	$(BIN)/python -m mkdocs build

test: $(VENV)/.development
	$(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.development types layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter cannot follow the package-dir mapping, so they check a copy laid out as
# installed.
as_installed = tree=$$(mktemp -d) && cp -r sigalg $$tree && \
	cp -r plugins estimators cli $$tree/sigalg && (cd $$tree && $(abspath $(BIN))/$(1)); \
	status=$$?; rm -rf $$tree; exit $$status

types: $(VENV)/.development
	@$(call as_installed,mypy --config-file $(CURDIR)/pyproject.toml --cache-dir $(CURDIR)/.mypy_cache -p sigalg)

layers: $(VENV)/.development
	@$(call as_installed,lint-imports --no-cache $(CURDIR)/pyproject.toml)

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	@touch $@ $(VENV)/.runtime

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
