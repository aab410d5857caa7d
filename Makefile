# `make VERB CELL=name` runs `skyloom VERB name`. SYSTEM= names a system; ARGS="..." passes options on.
CELL ?= vco
SYSTEM ?= vco_adc
PYTHON ?= python3
export CELL SYSTEM PYTHON

BIN := .venv/bin
FOLDERS := base pdk schematics sim layout behavioral rtl cells flows
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
SIMULATION := netlist sim corners mc size
LAYOUT := layout drc lvs pex signoff tapeout
TESTS := test test-shared test-full test-long

.PHONY: help setup $(SIMULATION) $(LAYOUT) calibrate model cosim list doctor bench docs $(TESTS) lint lock clean

help:
	@echo 'make $(SIMULATION) $(LAYOUT)   CELL=name ARGS="..."'
	@echo 'make calibrate model cosim   SYSTEM=name ARGS="..."'
	@echo 'make list doctor bench docs lint $(TESTS)'

.venv/installed: requirements.txt pyproject.toml
	@scripts/need python3-venv
	@echo "Setting up .venv; this takes a few minutes, once" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install -q --no-deps -r requirements.txt >&2
	@$(BIN)/python -m pip install -q --no-deps -e . >&2
	@touch $@

setup: .venv/installed
	@scripts/need libngspice0 ngspice

$(SIMULATION): setup
	@$(BIN)/skyloom $@ "$$CELL" $(ARGS)

$(LAYOUT): setup
	@scripts/need klayout
	@$(BIN)/skyloom $@ "$$CELL" $(ARGS)

calibrate model cosim: setup
	@scripts/need iverilog yosys
	@$(BIN)/skyloom $@ "$$SYSTEM" $(ARGS)

list doctor: setup
	@$(BIN)/skyloom $@ $(ARGS)

bench: setup
	@scripts/need klayout iverilog yosys
	@$(BIN)/skyloom $@ $(ARGS)

docs: setup
	@scripts/need klayout
	@$(BIN)/skyloom pages --out docs/cells $(ARGS)

# test-shared reads outside reference data from $SKYLOOM_SHARED (default ../shared).
test: MARKS := not shared and not full and not long
test-shared: MARKS := shared and not long
test-full: MARKS := full and not shared and not long
test-long: MARKS := long
$(TESTS): setup
	@scripts/need klayout iverilog yosys xschem git
	$(PYTEST) -m "$(MARKS)" $(ARGS)

# mypy and import-linter do not follow setup.py's mapping, so they get a folder of links.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/lint/skyloom && mkdir -p build/lint/skyloom
	@cp -rs $(addprefix "$(CURDIR)"/,$(FOLDERS)) "$(CURDIR)"/skyloom/* build/lint/skyloom/
	cd build/lint && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p skyloom
	cd build/lint && ../../$(BIN)/lint-imports --config ../../pyproject.toml

lock: .venv/installed
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.txt

clean:
	rm -rf build
