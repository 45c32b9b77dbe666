BIN := .venv/bin

.PHONY: install test lint wheel-check benchmarks library verify

install: $(BIN)/python
	$(BIN)/python -m pip install -q -e .

test:
	tests/run

lint: $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict libmgen
	$(BIN)/lint-imports

wheel-check: install
	tests/check-wheel

benchmarks: $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[bench]"
	for name in fits proofs rational kernels arrays matrix h2; do $(BIN)/python benchmarks/$$name.py || exit; done

library: install
	$(BIN)/python -m libmgen.catalog.swept
	$(BIN)/libmgen lib -o generated

# Full sweeps and proofs of the library: hours, and resumable.
verify: install
	$(BIN)/libmgen verify generated

$(BIN)/python:
	python3 -m venv .venv
