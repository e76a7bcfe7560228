PYTHON ?= python3
VENV ?= .venv
FLOORS ?= build/floors
BIN := $(if $(filter /%,$(VENV)),,$(CURDIR)/)$(VENV)/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
export PATH := $(BIN):$(PATH)
# With it, each of the tests' many processes would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-floors lint format generate install clean

run: $(VENV)/installed  ## Run an example study and print its report
	"$(BIN)/cobre" run examples/cascade --output build/example
	"$(BIN)/cobre" report build/example

test: $(VENV)/installed-dev
	"$(BIN)/python" -m pytest --numprocesses 3 --dist loadfile $(ARGS)

test-floors: $(FLOORS)/installed  ## The tests, at the lowest versions that pyproject.toml allows
	PATH="$(abspath $(FLOORS))/bin:$$PATH" NUMBA_CACHE_DIR="$(abspath $(FLOORS))/kernel" \
		python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

format: $(VENV)/installed-dev
	"$(BIN)/ruff" check --fix-only
	"$(BIN)/ruff" format

generate: $(VENV)/installed-dev  ## Write schemas/ and the generated pages of the manual
	"$(BIN)/python" -m cobre_mcp.generate

install: $(VENV)/installed-dev

clean:
	rm -rf build dist .venv

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[decks]"
	touch "$@"

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[dev,mpi,decks]"
	touch "$(VENV)/installed" "$@"

$(FLOORS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear "$(FLOORS)"
	sed -nE '/^dependencies/,/^dev/s/.*"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' pyproject.toml >"$(FLOORS)/floors.txt"
	"$(FLOORS)/bin/python" -m pip install --quiet --disable-pip-version-check --constraint "$(FLOORS)/floors.txt" --editable ".[dev,mpi,decks]"
	touch "$@"
