PYTHON ?= python3
READY := .venv/.ready
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install repro verify quick test lint lab book handouts planted-bugs benchmark pins

# Compiling is not part of $(READY), which lint needs too. It takes seconds once it has been done.
install: $(READY)
	.venv/bin/python notebooks/tools/compile_ahead.py

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

# Every sweep, notebook and figure, current or not. Plain `dvc repro` reruns only what is stale.
repro: install
	.venv/bin/dvc repro --force
	.venv/bin/python notebooks/tools/verify.py

# Whether the tables and verdicts in results/ agree with those of the last commit.
verify: $(READY)
	.venv/bin/python notebooks/tools/verify.py

# The same path from sweep to figures on a few instances, written to build/quick only.
quick: install
	.venv/bin/multislra experiment --params params.yaml --instances 2 --out build/quick --table-only
	.venv/bin/papermill notebooks/08_paper_experiments.ipynb build/quick/08_paper_experiments.ipynb \
		--cwd notebooks -p results_dir ../build/quick -p figure_dir ../build/quick/figures

test: install
	.venv/bin/pytest

lint: $(READY)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

lab: install
	.venv/bin/jupyter lab notebooks/01_start_here.ipynb

book: $(READY)
	rm -rf build/book build/doctrees build/jupyter_execute
	.venv/bin/sphinx-build -q -W -c docs/book -d build/doctrees . build/book

handouts: $(READY)
	.venv/bin/python notebooks/tools/handouts.py

planted-bugs: $(READY)
	.venv/bin/python notebooks/tools/planted_bugs.py

benchmark: install
	.venv/bin/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmarks]'
	.venv/bin/python benchmarks/compare.py
	.venv/bin/python benchmarks/scaling.py
	.venv/bin/python benchmarks/certificate.py
	.venv/bin/python benchmarks/reading.py
	.venv/bin/python benchmarks/selection.py
	.venv/bin/python benchmarks/noise.py
	.venv/bin/python benchmarks/complex_lines.py
	.venv/bin/python benchmarks/compiling.py
	.venv/bin/python benchmarks/released.py

# Pin the newest versions that pyproject.toml allows, by name and version only.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet '.[dev,benchmarks]'
	build/pins/bin/python -m pip list --format freeze \
		--exclude multislra --exclude pip --exclude setuptools > constraints.txt
