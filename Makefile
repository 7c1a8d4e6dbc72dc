PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test test-slow test-lowest lint notebooks docs docs-tables docs-graphs install

demo: $(READY)
	$(BIN)/spatialzoo demo --out demo-output --force

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m slow -rsfE

# The quick tests, with each direct dependency at the lowest version that pyproject.toml allows.
test-lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[dask,formats,test]"
	build/lowest/bin/pytest -n 2 --dist loadfile -m "not slow"

# Neither import-linter nor mypy can follow the package-dir mapping, so the four folders are copied into one tree.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typecheck && mkdir -p build/typecheck/spatialzoo
	cp -Rp spatialzoo/* models custom_steps validation build/typecheck/spatialzoo/
	cd build/typecheck && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache --no-logo
	cd build/typecheck && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p spatialzoo

# Rewrites the notebooks' outputs. With QUICK=1 they run at a few draws, and are left as they are.
notebooks: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" python notebooks/run.py $(if $(QUICK),--quick)

# The site, in build/site. Warnings are errors.
docs: $(READY)
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs -d build/doctrees . build/site

docs-graphs: $(READY)
	$(BIN)/python docs/draw_graphs.py

# Writes the manual's measured tables, after taking in any folders of a full validation or a benchmark that FROM names.
docs-tables: $(READY)
	$(BIN)/python docs/fill_tables.py $(FROM)
	$(BIN)/python docs/plot_benchmarks.py

install: $(READY)

# PYTHON is tried first, then versioned names, then pyenv's newest release of each series.
$(READY): pyproject.toml
	@test -x $(BIN)/pip || { \
	  for python in "$(PYTHON)" python3.12 python3.13 python3.14 "$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do \
	    if "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then exec "$$python" -m venv .venv; fi; \
	  done; \
	  echo "spatialzoo needs Python 3.12 or later, as PyMC 6 does: install it, or run make PYTHON=/path/to/python3.12" >&2; exit 1; }
	$(BIN)/pip install --quiet --editable ".[dev,dask,docs,notebooks,peers]"
	@touch $@
