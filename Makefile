# make demo, make test and make lint set up their own environment in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
CORE := $(shell find decoder/core -name '*.[ch]pp')
SPEECH := tests/data/speech
DEMO := build/demo

.PHONY: demo test lint fuzz sanitize long paper pruning weights bench bench-en-us kaldi ctc transducer rescoring lm arm lowest vocabulary clean
.DELETE_ON_ERROR:

demo: $(VENV)/.installed $(DEMO)/graph/graph.json
	@echo "== Transcribing synthetic speech"
	$(BIN)/leanbeam decode --pruning decoder/en-us.npz $(DEMO)/graph $(SPEECH)
	@echo "== The plain beam beside the learned pruning that ships with leanbeam"
	$(BIN)/leanbeam sweep --pruning decoder/en-us.npz --beams 5,6,7,8,9,10,11 \
	    $(DEMO)/graph $(SPEECH) $(DEMO)
	@echo "== The plot is $(DEMO)/sweep.png"

test: $(VENV)/.test
	$(BIN)/pytest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.ci $(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(CORE)

# Each parser for this many CPU seconds. `make -j2 fuzz` takes two at a time.
FUZZ_SECONDS ?= 600

fuzz: $(VENV)/.test
	$(MAKE) $$(PYTHONPATH=tests $(BIN)/python -c \
	    "from fuzz.targets import TARGETS; print(*('fuzz-' + name for name in TARGETS))")

fuzz-%: $(VENV)/.test
	PYTHONPATH=tests $(BIN)/python -m fuzz.campaign $* $(FUZZ_SECONDS) build/fuzz < /dev/null

# The core under AddressSanitizer and UBSan, in an environment of its own. It needs GCC.
SANITIZED := LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1

sanitize:
	SKBUILD_CMAKE_DEFINE=LEANBEAM_SANITIZE=ON $(MAKE) VENV=build/sanitize build/sanitize/.test
	$(SANITIZED) build/sanitize/bin/pytest --capture=sys tests/decoder tests/graphs tests/training tests/fuzz

# The tests, with the lowest version that pyproject.toml allows of each dependency. It needs Python 3.11.
lowest:
	mkdir -p build
	$(PYTHON) recipes/platforms/lowest.py > build/lowest.txt
	PIP_CONSTRAINT=$(abspath build/lowest.txt) PIP_BUILD_CONSTRAINT=$(abspath build/lowest.txt) \
	    $(MAKE) VENV=build/lowest build/lowest/.ctc test

# The core for 64-bit ARM, under qemu-user. It needs LEANBEAM_DATA.
arm: $(VENV)/.installed
	$(BIN)/pip install --quiet cmake nanobind uv
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/platforms -f arm.mk

# These need LEANBEAM_DATA: see the page of docs/ that each fills in.
paper pruning long lm: $(VENV)/.installed
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/$@

weights: $(VENV)/.installed
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/pruning $@

# The races with Vosk and with real Kaldi. Their Makefiles say what else they need.
bench: $(VENV)/.peers
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/vosk
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/kaldi TABLES=programs

vocabulary: $(VENV)/.peers
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/$@

transducer: $(VENV)/.test
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/$@

bench-en-us: $(VENV)/.peers
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/bench

kaldi: $(VENV)/.installed
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/kaldi

ctc rescoring: $(VENV)/.peers $(VENV)/.ctc
	PATH="$(BIN):$$PATH" $(MAKE) -C recipes/$@

clean:
	rm -rf build dist $(VENV)

$(DEMO)/graph/graph.json: $(wildcard graphs/*.py graphs/sphinx/*.py) | $(VENV)/.installed
	$(BIN)/leanbeam build-graph --model en-us $(@D)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml CMakeLists.txt $(CORE) | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[plot]'
	touch $@

# An extra, without compiling leanbeam again.
$(VENV)/.test $(VENV)/.lint $(VENV)/.peers $(VENV)/.ctc: $(VENV)/.%: pyproject.toml | $(VENV)/.installed
	$(BIN)/pip install --quiet $$($(BIN)/python -c "import tomllib; \
	    print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'])")
	touch $@
