# Every target creates the environment that it needs. Only Python 3.11+ is assumed.
PYTHON ?= python3
UV ?= uv
BIN := .venv/bin

# Compiling first keeps the test processes from each compiling the same functions.
define run_tests
	$(1)/python -m tests.compile_ahead
	$(1)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(TESTS)
endef

.PHONY: install tune ui test test-platforms test-lowest lint docs wheel benchmark

install: .venv/installed

tune: .venv/installed
	$(BIN)/autode tune --suite bbob --group 3

ui: .venv/installed
	$(BIN)/autode ui

test: .venv/installed-test
	$(call run_tests,$(BIN))

# These need uv, and make environments of their own. TESTS=... chooses some of the tests.
test-platforms: test-on-3.12 test-on-3.13 test-lowest

test-on-%:
	$(UV) venv --quiet --seed --allow-existing --python $* .venv-$*
	$(UV) pip install --quiet --python ./.venv-$* --editable ".[test]"
	$(call run_tests,.venv-$*/bin)

# The lowest version of each dependency that pyproject.toml allows. Test tools may be the newest.
test-lowest:
	$(UV) venv --quiet --seed --allow-existing --python 3.11 .venv-lowest
	$(UV) pip compile --quiet --python ./.venv-lowest --resolution lowest-direct pyproject.toml \
		--output-file .venv-lowest/lowest.txt
	$(UV) pip install --quiet --python ./.venv-lowest --constraint .venv-lowest/lowest.txt \
		--editable ".[test]"
	$(call run_tests,.venv-lowest/bin)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/python docs/generate.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# The wheel brings the kernels compiled, for this Python and common x86-64 processors.
wheel: .venv/installed
	$(BIN)/python tools/bundle_kernels.py
	$(BIN)/pip wheel --no-deps --wheel-dir dist .

benchmark: .venv/installed-benchmark
	$(BIN)/python benchmarks/speed.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "autode needs Python 3.11+. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ .venv/installed
