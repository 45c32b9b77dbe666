BIN := .venv/bin

.PHONY: install test lint wheel-check benchmarks library verify

install: $(BIN)/python
	$(BIN)/python -m pip install -q -e .

test:
	tests/run

lint: $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[lint,plot]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict libmgen
	$(BIN)/lint-imports

# The templates and schemes lie outside the package, so check that an installed copy finds them.
wheel-check: install
	dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && \
	$(BIN)/python -m pip install -q --no-deps --target "$$dir" . && cd "$$dir" && \
	"$(CURDIR)/$(BIN)/python" -m libmgen build "sin(x)" --on -1:1 --degree 7 --scheme odd -o out

benchmarks: $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[bench]"
	for name in fits rational kernels matrix h2; do $(BIN)/python benchmarks/$$name.py || exit; done

library: install
	$(BIN)/libmgen lib -o generated

# Full sweeps and proofs of the library: hours, and resumable.
verify: install
	$(BIN)/libmgen verify generated

$(BIN)/python:
	python3 -m venv .venv
