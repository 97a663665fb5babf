PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo kernels test test-slow test-ns3 test-install lint benchmarks reference

demo: .venv/.demo
	$(BIN)/netsim run hetnet --set policy.ceas.record_quality=true

test: kernels
	$(BIN)/pytest -q -n 2

# Long tests, the examples in the manual, and the tests that need Chromium or SUMO.
test-slow: kernels
	$(BIN)/pytest -q -n 2 -m "(slow or browser or sumo) and not ns3"

test-ns3: .venv/.test
	$(BIN)/pytest -q -m ns3

test-install: .venv/.test
	bash .ci/install

# Otherwise each test process would compile them for itself.
kernels: .venv/.test
	$(BIN)/python tests/compile_kernels.py

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks

reference: .venv/.test
	$(BIN)/python docs/generate_reference.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.lint .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
