PYTHON ?= python3
VENV ?= .venv
MPI ?= mpich
RANKS ?= 2
CMAKE_FLAGS ?=

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
NATIVE := $(shell find rsahpc/native -name '*.cpp' -o -name '*.hpp')

.PHONY: setup run test bench lint format clean

setup: $(VENV)/.built

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet scikit-build-core nanobind cmake ninja
	touch $@

$(VENV)/.built: $(VENV)/.tools pyproject.toml rsahpc/native/CMakeLists.txt $(NATIVE)
	$(BIN)/pip install --quiet --no-build-isolation -Cbuild-dir=$(VENV)/build $(CMAKE_FLAGS) \
		--editable '.[$(MPI),dev]'
	touch $@

run: setup
	$(BIN)/mpiexec -n $(RANKS) $(BIN)/rsahpc-run jobs/square_dimer.yaml
	$(BIN)/rsa-analyze padé --series out.h5

test: setup
	$(BIN)/pytest -n 2

# About ten minutes, on a quiet machine.
bench: setup
	$(BIN)/python benchmarks/speed.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy rsahpc analysis
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

format: setup
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(NATIVE)

# The series take about three quarters of a core-hour.
.PHONY: atlas atlas-table
atlas: setup
	$(BIN)/python benchmarks/atlas.py series
	$(BIN)/python benchmarks/atlas.py simulate
	$(BIN)/python benchmarks/atlas.py table

atlas-table: setup
	$(BIN)/python benchmarks/atlas.py table

# Rewrites the table in docs/error-bars.md, in about a minute.
.PHONY: error-bars
error-bars: setup
	$(BIN)/python benchmarks/error_bars.py --write

# 200 kills, 200 damaged files and the cost of saving, in about ten minutes.
.PHONY: soak
soak: setup
	$(BIN)/pytest -m slow --capture=no tests/operations/test_soak.py
	$(BIN)/python benchmarks/runtime.py saves star-graph 24
	$(BIN)/python benchmarks/runtime.py saves hierarchy 21

# jobs/slurm.sh on a real Slurm. Needs root, and Debian's slurm-wlm, munge and iproute2.
# The namespaces give the daemons a loopback of their own, and end them with the tests.
.PHONY: test-slurm
test-slurm: setup
	@command -v slurmd || { echo "First: apt-get install slurm-wlm munge iproute2"; exit 2; }
	unshare --net --pid --fork --kill-child --mount-proc sh -c 'ip link set lo up && \
		ip address add 127.0.0.2/8 dev lo && \
		$(BIN)/pytest -m slow tests/operations/test_real_slurm.py $(PYTEST_FLAGS); exit $$?'

# Checkpoints and outputs are results, and stay.
clean:
	rm -rf .venv .venv-* .mypy_cache .pytest_cache .ruff_cache .hypothesis
