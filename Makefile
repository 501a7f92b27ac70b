PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test test-bounds test-oldest lint docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@echo "Installing into .venv and compiling the kernels. This takes several minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q mec_env baselines agents jcora
	touch $@

DEMO := runs/demo-$(shell date +%Y%m%d-%H%M%S)
demo: $(INSTALLED)
	@echo "1 of 3: training an agent that decides where each request runs"
	$(BIN)/jcora train --env JCORA-v0 --steps 200000 --out $(DEMO)/requests > /dev/null
	@echo; echo "2 of 3: training an agent that posts a price for each resource"
	$(BIN)/jcora train --env JCORA-Prices-v0 --steps 102400 --out $(DEMO)/prices > /dev/null
	@echo; echo "3 of 3: both agents beside the paper's GTDA, the rule price and the bound, on test instances"
	$(BIN)/jcora bench --suite paper --instances 10 --solvers gtda,price --out $(DEMO)/bench \
		--entry JCORA-v0=$(DEMO)/requests --entry JCORA-Prices-v0=$(DEMO)/prices
	@echo; echo "The table in LaTeX, the figures and report.html are in $(DEMO)/bench"

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

# Compiled code checks no index. Here it does, so that a wrong one raises instead of corrupting memory.
test-bounds: $(INSTALLED)
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet

# pip would prebuild the kernels with the newest Numba, and the oldest cannot load those.
OLDEST ?= build/oldest
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) benchmarks/oldest_versions.py > $(OLDEST)/constraints.txt
	JCORA_PREBUILT=0 $(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[dev]"
	$(OLDEST)/bin/python -m pytest --numprocesses 2 --dist worksteal --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/build.py
