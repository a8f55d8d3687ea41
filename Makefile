PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint wheel bench pins

demo: .venv/installed
	$(BIN)/rollcheck demo rollcheck-demo

test: .venv/installed
	$(BIN)/pytest -n 3 -m "not slow"

test-slow: .venv/installed
	$(BIN)/python -m compileall -q rollcheck  # they start the command many times
	$(BIN)/pytest -n 3 -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Installs the built wheel by itself, and runs the demo from outside the checkout.
wheel: .venv/installed
	rm -rf dist && $(BIN)/uv build --quiet --wheel
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/uv venv --quiet --python $(BIN)/python "$$scratch/env" && \
	$(BIN)/uv pip install --quiet --python "$$scratch/env" -c requirements.txt dist/*.whl && \
	cd "$$scratch" && env/bin/rollcheck demo --members 500

bench: .venv/installed
	$(BIN)/uv pip install --quiet --python $(BIN)/python -c requirements.txt pointblank importlib_resources
	$(BIN)/python benchmarks/bench.py
	$(BIN)/python -m benchmarks.database
	$(BIN)/python -m benchmarks.funding
	$(BIN)/python -m benchmarks.registers
	$(BIN)/python -m benchmarks.registers 1 30

pins: .venv/installed
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml -o requirements.txt

.venv/installed: pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -r requirements.txt -e .
	touch $@
