PYTHON ?= python3
BIN := .venv/bin
export FOCUSPULL_DEPTH_MODEL := builtin

.PHONY: demo test

demo: .venv/.installed
	$(BIN)/focuspull render -c demo/rack-focus.yaml --overwrite

test: .venv/.installed-dev .venv/checkout/focuspull
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --durations 5

# pyright cannot follow an editable install's import hook, so the scripts' imports resolve here.
.venv/checkout/focuspull: | $(BIN)/pip
	mkdir -p $@
	ln -s ../../../models ../../../stages ../../../pipeline $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e '.[dev,ray,cuda]'
	touch $@ .venv/.installed
