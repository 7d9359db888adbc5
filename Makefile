# `make demo` and `make test` set up .venv first. PYTHON chooses the interpreter for it.
# `make test NUMPY=1.26` tests with that numpy, in an environment of its own.
SCENARIO ?= asteroid_explore
VENV := .venv$(if $(NUMPY),/numpy-$(NUMPY))
BIN := $(VENV)/bin
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint env

demo: env
	@$(BIN)/python scripts/demo.py $(SCENARIO) $(ARGS)

test: env
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

env: $(VENV)/ready

$(VENV)/ready: pyproject.toml setup.py constraints.txt scripts/make-env
	VENV=$(VENV) NUMPY=$(NUMPY) bash scripts/make-env
	touch $@
