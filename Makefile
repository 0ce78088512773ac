PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint benchmark

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --compile --editable ".[dev]"
	$(BIN)/python -m compileall -q bids_normmap
	touch $@

demo: install
	rm -rf demo
	$(BIN)/normmap example demo/bids
	$(BIN)/bids-normmap demo/bids demo/out participant --continuous --nprocs 2
	$(BIN)/bids-normmap demo/bids demo/out group --nprocs 2

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: install
	for name in benchmarks/bench_*.py; do $(BIN)/python $$name || exit 1; done
