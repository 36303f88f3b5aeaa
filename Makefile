PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench docs

demo: .venv/installed
	@$(BIN)/downturn demo

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadscope

quick: .venv/installed
	$(BIN)/pytest -q -n 2 --dist loadscope -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing && ln -sfn ../.. build/typing/downturn
	$(BIN)/mypy $(addprefix -p downturn.,cli demo flows readers report risk schemas sql store tasks benchmarks)

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ONLY)

docs: .venv/installed
	$(BIN)/python tests/references.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev,dask,database]'
	touch $@
