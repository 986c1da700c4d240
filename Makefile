PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench wheel versions

demo: .venv/.core
	$(BIN)/d12jax fit data/eucalyptol.csv data/ethers.csv data/phenyl_alcohols.csv --out results/demo

test: .venv/.test
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test
	$(BIN)/python -m benchmarks

wheel: .venv/.test
	$(BIN)/python -m build --wheel

versions:
	bash .ci/check-versions newest
	bash .ci/check-versions lowest

.venv/.core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.test: .venv/.core
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@
