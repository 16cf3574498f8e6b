# Each target sets up what it needs in $(VENV): no ROS install is required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD_INPUTS := pyproject.toml setup.py CMakeLists.txt package.xml \
	$(wildcard msg/* action/* launch/*.py config/* scripts/*)
QUICK_TESTS := $(addprefix test/,files geometry world robots stl monitor planning traces) \
	--ignore=test/planning/test_missions.py --ignore=test/planning/schedule/test_soundness.py
# The tests of a file share their nodes. Node tests mostly wait, so three fit on two cores.
IN_PARALLEL ?= --numprocesses=3 --dist=loadfile

# A sourced ROS, or another environment's wheels, would shadow the wheels in $(VENV).
unexport AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo live test quick lint clean

demo: $(VENV)/.installed
	$(BIN)/stl-mppi demo $(SCENARIO)

live: $(VENV)/.view
	$(BIN)/stl-mppi demo --live $(SCENARIO)

test: lint
	$(BIN)/pytest $(IN_PARALLEL) $(PYTEST_ARGS)

# The core's tests, without those that start nodes or drive whole missions.
quick: $(VENV)/.development
	$(BIN)/pytest $(IN_PARALLEL) $(QUICK_TESTS) $(PYTEST_ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf $(VENV) build *.egg-info stl_mppi_ros/msg stl_mppi_ros/action stl_mppi_ros/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/pip
	@echo "Installing ROS 2 and stl_mppi_ros into $(VENV). This takes a few minutes, once."
	$(BIN)/pip install --quiet --editable .
	@echo "Compiling the planner's kernels."
	@$(BIN)/stl-mppi run mars > /dev/null || echo "The trial run failed; the first start may be slow."
	@touch $@

$(VENV)/.view: $(VENV)/.installed
	@echo "Installing the live view."
	$(BIN)/pip install --quiet $(shell grep -o '"viser[^"]*"' pyproject.toml)
	@touch $@

$(VENV)/.development: $(BUILD_INPUTS) constraints.txt | $(BIN)/pip
	@echo "Installing ROS 2, stl_mppi_ros and the development tools into $(VENV)."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	@touch $(VENV)/.installed $(VENV)/.view $@
