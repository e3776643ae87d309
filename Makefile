PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
# A Python with UHD and this project. One from conda-forge is installed unless another is named.
CONDA_ENV := build/uhd/conda
UHD_INSTALLED := $(if $(TESTBED_UHD_PYTHON),,$(CONDA_ENV)/.installed)
UHD_PYTHON := $(or $(TESTBED_UHD_PYTHON),$(CONDA_ENV)/bin/python)

# $(call with_progress,TEXT,COMMAND) prints the text, and a dot for each two seconds of the command.
with_progress = @echo '$(1)'; (while sleep 2 && kill -0 $$$$ 2> /dev/null; do printf .; done) & \
	trap "kill $$!; echo" EXIT; $(2)

.PHONY: demo demo-video ffmpeg solver uhd-tools test test-slow test-usrp lint format bench clean

demo: solver
	$(BIN)/testbed run configs/demo.yaml --report

demo-video: ffmpeg solver
	$(BIN)/python examples/video.py

ffmpeg:
	@command -v ffmpeg > /dev/null || { \
		echo 'This needs ffmpeg: `sudo apt install ffmpeg`, or on macOS `brew install ffmpeg`.' >&2; exit 1; }

solver: $(INSTALLED)
	$(call with_progress,Loading the solver,$(BIN)/testbed solve configs/channels.csv > /dev/null)

# The solver is compiled first, so that the test workers do not each compile it.
test: solver
	$(BIN)/pytest --numprocesses 2 --dist worksteal -rfEs -m 'not slow'

test-slow: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist worksteal -rfEs -m slow

# A simulated round compiles the solver and the signal path, which real time could not wait for.
uhd-tools: $(INSTALLED) $(UHD_INSTALLED)
	$(BIN)/python -m tests.uhd.build
	rm -rf build/uhd/round
	$(UHD_PYTHON) -m testbed run --rounds 1 --out build/uhd/round > /dev/null

# All that loads UHD gets a namespace with only loopback. These tests run in real time and mostly
# wait, so several run at once: fewer of those that have whole networks.
test-usrp: uhd-tools
	$(BIN)/pytest --usrp -m usrp --numprocesses 4 --dist worksteal tests/nodes tests/testbed/doctor
	$(BIN)/pytest --usrp --numprocesses 2 --dist worksteal tests/usrp

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# Rewrites the tables of docs/performance.md, or only some: make bench NAMES='faults limits'
bench: $(INSTALLED)
	$(BIN)/python -m benchmarks $(NAMES)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name one with: make PYTHON=python3.12")'
	$(call with_progress,Making $(VENV),$(PYTHON) -m venv $(VENV))
	$(call with_progress,Installing the libraries into it,$(BIN)/python -m pip install --quiet \
		--disable-pip-version-check --constraint constraints.txt --editable '.[dev]')
	@touch $@

# Not beside $(INSTALLED), since both write the checkout's egg-info.
$(CONDA_ENV)/.installed: environment.yml pyproject.toml tests/uhd/install | $(INSTALLED)
	tests/uhd/install $(CONDA_ENV)
	touch $@

clean:
	rm -rf $(VENV) build *.egg-info .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
