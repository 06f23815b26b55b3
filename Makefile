PYTHON ?= python3
BIN := .venv/bin
ACCURACY := $(wildcard tests/pdstream_pipelines/test_*_accuracy.py)
INSOLE_ACCURACY := $(filter %_insole_accuracy.py,$(ACCURACY))
# The tests fill the cores with processes, and a pool of threads would then spin as it waits.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1
# Through constraints.txt on the Python and system that it was made for, and unpinned elsewhere.
INSTALL = $(BIN)/python -m pip install --quiet $(shell $(BIN)/python .ci/lock.py pip-options)

# The tests start hundreds of processes, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-kernels test-behaviour test-accuracy test-insole-accuracy
.PHONY: test-other-accuracy lint lock check-lock benchmarks

demo: .venv/.installed
	$(BIN)/pdstream demo

test: .venv/.installed-test
	$(ONE_THREAD) $(MAKE) --jobs 4 test-kernels test-behaviour test-accuracy

# Needs no real data and no system package. Mark a test `slow` if it takes over a second.
test-quick: .venv/.installed-test
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow and not real_data"

# Compiles them while the tests are collected, and not in each process that first needs them.
test-kernels: .venv/.installed-test
	$(BIN)/python -m tests.kernels

test-behaviour: .venv/.installed-test
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(addprefix --ignore=,$(ACCURACY))

# They give way to the tests that run in real time. Each half uses the cores that the other leaves.
# Their fits free and take large arrays all the time, and glibc would hand each back to the system.
test-%-accuracy: export GLIBC_TUNABLES := glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456
test-accuracy: test-insole-accuracy test-other-accuracy

test-insole-accuracy: .venv/.installed-test
	nice -n 19 $(BIN)/pytest $(INSOLE_ACCURACY)

test-other-accuracy: .venv/.installed-test
	nice -n 19 $(BIN)/pytest $(filter-out $(INSOLE_ACCURACY),$(ACCURACY))

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins the newest versions that pyproject.toml allows.
lock: | $(BIN)/python
	$(BIN)/python .ci/lock.py write

check-lock: .venv/.installed-lint .venv/.installed-test
	$(BIN)/python .ci/lock.py check

benchmarks: .venv/.installed-test
	$(BIN)/python -m benchmarks.visibility
	$(BIN)/python -m benchmarks.visibility_live
	$(BIN)/python -m benchmarks.visibility_growth --all
	$(BIN)/python -m benchmarks.mfcc
	$(BIN)/python -m benchmarks.ivector
	$(BIN)/python -m benchmarks.latency
	$(BIN)/python -m benchmarks.scoring
	$(BIN)/python -m benchmarks.cohort
	$(BIN)/python -m benchmarks.pipelines
	$(BIN)/python -m benchmarks.insole_rates
	$(BIN)/python -m benchmarks.insole_layouts 4
	$(BIN)/python -m benchmarks.insole_loss 4
	$(BIN)/python -m benchmarks.imu_loss
	$(BIN)/python -m benchmarks.long_files
	$(BIN)/python -m benchmarks.clocks
	$(BIN)/python -m benchmarks.live_loss
	$(BIN)/python -m benchmarks.daemon
	$(BIN)/python -m benchmarks.stations
	$(BIN)/python -m benchmarks.endurance
	$(BIN)/python -m benchmarks.dashboard
	$(BIN)/python -m benchmarks.gait_change
	$(BIN)/python -m benchmarks.video
	$(BIN)/python -m benchmarks.paper_network
	$(BIN)/python -m benchmarks.leaky_network
	$(BIN)/python -m benchmarks.insole_with_network

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
