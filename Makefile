PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

QUICK = inference/test_risk.py inference/test_stopping.py inference/test_kn.py study/test_failures.py study/test_journal.py policies/test_paper.py posteriors/test_posteriors.py io/test_results.py api/test_studies.py

.PHONY: demo test long quick lint notebooks package

demo: $(VENV)/.installed
	$(BIN)/jrs compare --plot demo.png

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

long: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile --long tests

quick: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(QUICK:%=tests/%)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.installed-dev
	$(BIN)/python notebooks/execute.py $(if $(FULL),--full)

package: | $(BIN)/pip
	PYTHON=$(abspath $(BIN)/python) bash .ci/package

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
