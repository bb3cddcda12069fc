# Every target creates or updates its own virtual environment first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: help demo test lint data

help: ## List the targets
	@grep -hE '^[a-z][^=]*:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /|/' | \
		awk -F'|' '{printf "  %-26s %s\n", $$1, $$2}'

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[fast]'
	@touch $@

$(VENV)/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/installed

demo: $(VENV)/installed ## Run the paper's LASSO experiment
	$(BIN)/hjrun problem=lasso algo=pgd

test: $(VENV)/installed-dev ## Run the tests
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/installed-dev ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

data: $(VENV)/installed ## Download GSE2034 and the KEGG pathways into the cache
	$(BIN)/python -m hjrun.data.download

include $(wildcard experiments/*.mk)
