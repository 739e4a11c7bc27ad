PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A command that keeps what it runs off the network, if there is one. Without it, tests
# and benchmarks still confine Lab Streaming Layer to this computer by configuration.
OFFLINE ?= $(wildcard ../shared/lsl/loopback-only)

.PHONY: demo test lint docs bench accuracy weights wheel-check test-oldest

demo: $(VENV)/.base
	mkdir -p demo-output
	$(BIN)/mne-unsupbci demo --out demo-output/trials.csv --report demo-output/report.html --overwrite

test: $(VENV)/.test $(VENV)/.moabb
	$(OFFLINE) $(BIN)/pytest -q -n 2

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build/html
	@echo "Manual: docs/_build/html/index.html"

# Reading comes last, because it fails below its floor.
bench: $(VENV)/.bench $(VENV)/.live $(VENV)/.formats
	$(BIN)/python benchmarks/speed.py --cpu
	$(BIN)/python benchmarks/study.py
	$(BIN)/python benchmarks/study.py --all-threads
	$(BIN)/python benchmarks/permutations.py
	$(OFFLINE) $(BIN)/python benchmarks/live_speed.py
	$(BIN)/python benchmarks/reading.py

accuracy: $(VENV)/.bench
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/tasks.py
	$(BIN)/python benchmarks/learning.py
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/evidence.py
	$(BIN)/python benchmarks/live_accuracy.py

weights: $(VENV)/.base
	$(BIN)/python benchmarks/learn_weights.py

wheel-check:
	PYTHON=$(PYTHON) .ci/check-install wheel

# MOABB needs newer libraries than these.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip install -q -c .ci/oldest.txt -e ".[test]"
	$(OFFLINE) .venv-oldest/bin/pytest -q -n 2 -k "not moabb"

$(VENV)/.base: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

EXTRAS := test moabb docs bench live formats
$(EXTRAS:%=$(VENV)/.%): $(VENV)/.%: $(VENV)/.base
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
