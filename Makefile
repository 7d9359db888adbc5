# `make demo` and `make test` set up .venv first. PYTHON chooses the interpreter for it.
# `make test NUMPY=1.26` tests with that numpy, in an environment of its own.
SCENARIO ?= asteroid_explore
VENV := .venv$(if $(NUMPY),/numpy-$(NUMPY))
BIN := $(VENV)/bin
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

.PHONY: demo test lint env

demo: env
	@if $(BIN)/python -c 'import rclpy' 2>/dev/null; then \
	    $(BIN)/proxnav launch $(SCENARIO) $(ARGS); \
	else \
	    echo "There is no ROS 2 for this machine, so the nodes run in one process."; \
	    $(BIN)/proxnav run $(SCENARIO) $(ARGS); \
	fi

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
