# Each target sets up what it needs, in .venv. It takes Python 3.11 or later: make PYTHON=python3.12 demo
PYTHON ?= python3
BIN := .venv/bin

# uv is many times quicker; pip stands in where only pip is set up to reach a package index.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint requirements.txt $(1) \
	|| $(BIN)/python -m pip install --quiet --constraint requirements.txt $(1)

# Release 0.1.0 was the distribution "scorecard". Left in place, it would own the same command.
uninstall_old = ! test -d .venv/lib/*/site-packages/scorecard-0.1.0.dist-info \
	|| $(BIN)/uv pip uninstall --quiet --python $(BIN)/python scorecard

.PHONY: install demo test test-quick test-spark test-install lint docs pins

install: .venv/.installed

demo: .venv/.installed
	@PATH="$(CURDIR)/$(BIN):$$PATH" scorecard demo
	@echo "To have the scorecard command in this shell: . $(BIN)/activate"

# Three workers fill two cores, since some tests wait for servers. Further threads would only spin.
test: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(TESTS)

# The tests that need no server, less the studies: tests/quick.py has the rule.
test-quick: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -p tests.quick --numprocesses 2 --dist loadfile $(TESTS)

test-spark: .venv/.installed-dev
	@$(call install,--target .venv/spark --no-deps pyspark==4.3.0)
	PYTHONPATH=.venv/spark SPARK_LOCAL_IP=127.0.0.1 $(BIN)/pytest tests/scorecard_core/exports tests/tasks/warehouse/test_lakes.py -k spark

# From a wheel and from a git URL, on two Pythons. For a part: make test-install CASES='--only notebook'
test-install: .venv/.installed
	$(BIN)/python -m benchmarks.installing $(CASES)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

docs: .venv/.installed
	$(BIN)/python -m tasks.project.reference > docs/project-file.md

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --no-header --no-annotate --universal --python-version 3.11 --extra dev pyproject.toml --output-file requirements.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "scorecard needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.installed: pyproject.toml requirements.txt | $(BIN)/uv
	@echo "Installing scorecard into .venv"
	@$(uninstall_old)
	@$(call install,--editable .)
	@touch $@

.venv/.installed-dev: pyproject.toml requirements.txt | $(BIN)/uv
	@echo "Installing scorecard and its test tools into .venv"
	@$(uninstall_old)
	@$(call install,--editable '.[dev]')
	@touch $@ .venv/.installed
