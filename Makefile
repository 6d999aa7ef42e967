PYTHON ?= python3
BIN := .venv/bin
export FOCUSPULL_DEPTH_MODEL := builtin

.PHONY: demo test

demo: .venv/.installed
	$(BIN)/focuspull render -c demo/rack-focus.yaml --overwrite

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/pytest

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e '.[dev,ray,cuda]'
	touch $@ .venv/.installed
