PYTHON ?= python3
NEWEST ?= python3.14
# cuda12 or cuda13, for an NVIDIA GPU.
CUDA ?=
BIN := .venv/bin
export FOCUSPULL_DEPTH_MODEL := builtin

.PHONY: demo test test-newest

demo: .venv/.installed$(CUDA)
	$(BIN)/focuspull render -c demo/rack-focus.yaml --overwrite

test: .venv/.installed$(CUDA)-dev .venv/checkout/focuspull
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -rs -n 2 --dist loadfile --durations 5

# The media and command tests on the newest Python and PyAV, with deprecations as errors.
test-newest: .venv-newest/.installed .venv-newest/checkout/focuspull
	PYTHONPATH=$(CURDIR)/.venv-newest/checkout PYTHONWARNINGS=error::DeprecationWarning \
	OMP_NUM_THREADS=1 .venv-newest/bin/pytest -q -p no:cacheprovider -W error::DeprecationWarning \
	-W error::FutureWarning tests/stages/media tests/pipeline/cli

.venv/.installed$(CUDA): pyproject.toml
	$(PYTHON) install.py $(CUDA)
	touch $@

.venv/.installed$(CUDA)-dev: .venv/.installed$(CUDA)
	$(PYTHON) install.py dev ray $(or $(CUDA),nvrtc)
	touch $@

.venv-newest/.installed: pyproject.toml .ci/without_torch.py
	$(NEWEST) -m venv --clear .venv-newest
	$(NEWEST) .ci/without_torch.py > .venv-newest/requirements.txt
	.venv-newest/bin/pip install -q --no-compile -r .venv-newest/requirements.txt
	touch $@

# The package as a plain folder. pyright cannot follow an editable install's import hook.
%/checkout/focuspull:
	mkdir -p $@
	ln -sf ../../../models ../../../stages ../../../pipeline ../../../configs $@
