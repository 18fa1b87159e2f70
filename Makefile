# Each target sets up what it needs inside this folder: uv in .tools, and Kecil with its libraries in .venv.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
OLDEST ?= .tools/oldest

.PHONY: demo test test-oldest lint docs bench setup

# Another demo: make demo DEMO=bandung
demo: setup
	$(BIN)/kecil demo $(DEMO)

test: setup
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The same tests, on the oldest version of each library that pyproject.toml allows.
test-oldest: $(UV)
	$(PYTHON) scripts/install_oldest.py $(UV) $(OLDEST)
	@sh scripts/ensure-pango.sh $(OLDEST)/bin/python
	$(OLDEST)/bin/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes docs/release-toml.md from the configuration classes and the registry of models.
docs: setup
	$(BIN)/python scripts/write_reference.py

# All benchmarks, or some: make bench ONLY="national crashes". ONLY=quick takes ten minutes.
bench: setup
	$(BIN)/python benchmarks/run_all.py $(ONLY)

setup: $(UV)
	$(UV) sync --quiet --all-extras --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')"
	@sh scripts/ensure-pango.sh $(BIN)/python

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Kecil needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .tools || { echo "Python's venv module is missing. On Debian or Ubuntu: sudo apt-get install python3-venv"; exit 1; }
	.tools/bin/pip install --quiet --disable-pip-version-check uv==0.13.15
