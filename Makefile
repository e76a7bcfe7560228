PYTHON ?= python3
VENV ?= .venv
BIN := $(if $(filter /%,$(VENV)),,$(CURDIR)/)$(VENV)/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
export PATH := $(BIN):$(PATH)

.PHONY: run test lint format generate install clean

run: $(VENV)/installed  ## Run an example study and print its report
	"$(BIN)/cobre" run examples/cascade --output build/example
	"$(BIN)/cobre" report build/example

test: $(VENV)/installed-dev
	"$(BIN)/python" -m pytest --numprocesses 2 --dist loadfile $(ARGS)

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
	"$(BIN)/python" -m cobre_engine.case.reference docs
	"$(BIN)/python" -m tests.support.results_page

install: $(VENV)/installed-dev

clean:
	rm -rf build dist .venv

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv "$(VENV)"

$(VENV)/installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	touch "$@"

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[dev,mpi]"
	touch "$(VENV)/installed" "$@"
