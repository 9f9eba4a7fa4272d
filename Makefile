# make demo     fly both nodes by lidar through a generated forest, and draw it in out/demo.png
# make test     run the tests
# make lint     run ruff and mypy
# make paper    reproduce the paper's experiments
# make bench    time the planner beside its peers
# make aarch64  compile the solver and plan awkward problems on an emulated ARM computer
# make setup    build .venv afresh, with all that the tests need; the others add only what they use
#
# ARGS goes to the command, as in `make demo ARGS="--record out/bag"`. PYTHON builds .venv.

SHELL := bash
.SHELLFLAGS := -o pipefail -c

PYTHON ?= python3
RUN := .venv/bin/python
# The wheels must never be mixed with a sourced ROS 2, so a change between the two rebuilds .venv.
READY := .venv/ready-$(or $(ROS_DISTRO),wheels)
# What Humble and Jazzy bring along. test/install/test_old_coverage.py plans beside each.
OLD_COVERAGE := 6.2 7.4.4

ifdef ROS_DISTRO
VENV_OPTIONS := --system-site-packages
# ROS 2's messages are compiled against the system's NumPy, so keep to its major version.
NUMPY = "$$($(PYTHON) -c 'import numpy; print(f"numpy=={numpy.__version__[0]}.*")' || echo numpy)"
endif

# $(call install,WHAT,REQUIREMENTS) says what it installs, and prints a dot for each package.
# Python compiles only the modules that are imported, which saves pip most of its time.
install = { printf 'Installing %s ' "$(1)"; \
    $(RUN) -u -m pip install --disable-pip-version-check --no-compile $(2) | \
    while read -r line; do case $$line in Collecting*) printf . ;; esac; done && \
    echo " done in $$SECONDS s"; }

# A parent process that used the wheels leaves this set, and .venv would not find its own libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Many containers set this. As pip compiles nothing here, every start would then take 2 s longer.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint paper bench aarch64 setup

demo: $(READY) $(if $(findstring --record,$(ARGS)),.venv/extra-bags)
	$(RUN) -m bilevel_planner.demo config/lidar.yaml --world forest --seed 1 $(ARGS)

# The pytest plugins of a sourced ROS 2 work only with the pytest that came with it.
test: .venv/ready-test
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(RUN) -m pytest $(ARGS)

lint: .venv/ready-lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

paper: $(READY)
	$(RUN) -m benchmarks.paper $(ARGS)

bench: .venv/extra-bench
	$(RUN) -m benchmarks $(ARGS)

aarch64: $(READY)
	.ci/aarch64 $(ARGS)

setup:
	@rm -f $(READY)
	@$(MAKE) --no-print-directory .venv/ready-test

$(READY): setup.py
	@echo "Setting up .venv; this happens once."
	@$(PYTHON) -m venv --clear $(VENV_OPTIONS) .venv
	@$(call install,the planner,--editable ".[plots]" $(NUMPY))
ifndef ROS_DISTRO
	@$(call install,the ROS 2 wheels,--editable ".[ros]") || \
	    echo "No ROS 2 is sourced and its wheels did not install. Going on without ROS."
endif
	@touch $@

.venv/extra-%: $(READY)
	@$(call install,the $* extra,--editable ".[$*]" $(NUMPY))
	@touch $@

.venv/old-coverage/%: $(READY)
	@$(call install,coverage $*,--upgrade --target $@ coverage==$*)
	@touch $@

.venv/ready-test: .venv/extra-test $(OLD_COVERAGE:%=.venv/old-coverage/%)
	@touch $@

# mypy reads the types of the optional packages too.
.venv/ready-lint: .venv/extra-test
	@$(call install,the linters,"ruff==0.17.*" "mypy==2.5.*" types-PyYAML)
	@touch $@
