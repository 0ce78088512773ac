PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test slow-test lint docs tutorials benchmark generated public-data constraints container-test package-test lowest-test

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --compile --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q bids_normmap
	$(BIN)/python -c "from bids_normmap.compiled import compile_all; compile_all()"
	touch $@

demo: install
	rm -rf demo
	$(BIN)/normmap example demo/bids
	$(BIN)/bids-normmap demo/bids demo/out participant --nprocs 2
	$(BIN)/bids-normmap demo/bids demo/out group --nprocs 2

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

# Scans, scalp EEG, clusters, browsers, earlier releases and whole cohorts.
slow-test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder -m slow

# The reports' scripts need Node.js. They share one scope, so a name may be used in another file.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npx --yes @biomejs/biome@2.3.8 ci --error-on-warnings

# The site. It runs the tutorials.
docs: install
	rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs

# Refreshes the output and the pictures in the Markdown itself.
tutorials: install
	$(BIN)/python scripts/run_tutorials.py

benchmark: install
	$(BIN)/python -m pip install --quiet --constraint constraints.txt brainmaze-eeg
	for name in benchmarks/bench_*.py; do $(BIN)/python $$name || exit 1; done

generated: install
	$(BIN)/python scripts/write_settings_page.py
	$(BIN)/python scripts/write_descriptor.py

# The 502 patients' public table, and lme4's fits to it. Set NORMMAP_TEST_DATA=build/data to use them.
public-data:
	$(PYTHON) scripts/fetch_public_data.py build/data/lifespan $(ARCHIVE)
	Rscript scripts/fit_lme4.R build/data/lifespan

# The versions of the image and of .venv: the newest that suit pyproject.toml.
constraints: install
	$(BIN)/python -m pip install --quiet --dry-run --ignore-installed --report - ".[all]" \
		| $(BIN)/python scripts/pin_versions.py > constraints.txt

# The tests on the lowest versions that pyproject.toml allows. Old libraries warn of each other.
lowest-test:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) scripts/lowest_versions.py > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/pins.txt --editable ".[dev]"
	build/lowest/bin/pytest --numprocesses 2 --dist loadfile -W ignore::DeprecationWarning $(TESTS)

container-test:
	bash scripts/test_container.sh

package-test: install
	bash scripts/test_package.sh
