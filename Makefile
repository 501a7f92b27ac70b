PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test lint

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	@run=runs/demo-$$(date +%Y%m%d-%H%M%S); \
	$(BIN)/python train.py --steps 300000 --out $$run && \
	$(BIN)/jcora bench --solvers $$run,pretrained,price,gtda,hoda,gojra --suite paper --instances 10 --jobs 2

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses 2 --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
