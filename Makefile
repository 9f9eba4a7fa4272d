# make demo   fly a route through both nodes, and draw it in out/demo.png
# make test   run the tests
# make lint   run ruff and mypy
# make paper  reproduce the paper's experiments
# make bench  time the planner beside its peers
# make setup  build .venv afresh; the others build it when they need to
#
# ARGS goes to the command, as in `make demo ARGS="--record out/bag"`. PYTHON builds .venv.

PYTHON ?= python3
RUN := .venv/bin/python
PIP := $(RUN) -m pip install --quiet --disable-pip-version-check
# The wheels must never be mixed with a sourced ROS 2, so a change between the two rebuilds .venv.
READY := .venv/ready-$(or $(ROS_DISTRO),wheels)

# A parent process that used the wheels leaves this set, and .venv would not find its own libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint paper bench setup

demo: $(READY)
	$(RUN) -m bilevel_planner.demo config/demo.yaml $(ARGS)

# The pytest plugins of a sourced ROS 2 work only with the pytest that came with it.
test: $(READY)
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(RUN) -m pytest $(ARGS)

lint: .venv/ready-lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

paper: $(READY)
	$(RUN) -m benchmarks.paper $(ARGS)

bench: .venv/ready-bench
	$(RUN) -m benchmarks $(ARGS)

setup:
	@rm -f $(READY)
	@$(MAKE) --no-print-directory $(READY)

$(READY): setup.py
	@echo "Setting up .venv; this takes a minute or two."
ifdef ROS_DISTRO
	$(PYTHON) -m venv --clear --system-site-packages .venv
	@# ROS 2's messages are compiled against the system's NumPy, so keep to its major version.
	$(PIP) --editable ".[test]" \
	    "$$($(PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__[0]}.*")' || echo numpy)"
else
	$(PYTHON) -m venv --clear .venv
	$(PIP) --editable ".[test]"
	@$(PIP) --editable ".[ros]" || \
	    echo "No ROS 2 is sourced and its wheels did not install. Going on without ROS."
endif
	@touch $@

.venv/ready-lint: $(READY)
	$(PIP) "ruff==0.17.*" "mypy==2.5.*" types-PyYAML
	@touch $@

.venv/ready-bench: $(READY)
	$(PIP) --editable ".[bench]"
	@touch $@
