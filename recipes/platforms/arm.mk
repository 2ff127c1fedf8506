# Compile the core for 64-bit ARM, test it under qemu-user, and compare its words with this
# machine's. Run `make arm` at the top, on Debian 12 with g++-aarch64-linux-gnu and qemu-user.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech, kaldi/chain, zipformer and kenlm)
endif
SHELL := bash -o pipefail
TOP := $(abspath ../..)
WORK ?= $(TOP)/build/arm
ROOT := $(WORK)/root
SITE := $(ROOT)/usr/lib/python3/dist-packages
CORE := $(SITE)/leanbeam/decoder/_core.so
ARM_PYTHON := env PYTHONPATH=$(CURDIR) qemu-aarch64 -cpu cortex-a72 -L $(ROOT) $(ROOT)/usr/bin/python3.11
ARM_LEANBEAM := $(ARM_PYTHON) -c 'from leanbeam.scripts.main import main; main()'

SPEECH := $(LEANBEAM_DATA)/librispeech
SOME := $(wordlist 1, 4, $(sort $(wildcard $(SPEECH)/eval/audio/*)))
TESTS ?= tests/decoder/acoustics/test_sphinx.py tests/decoder/test_ctc_search.py \
    tests/decoder/lattice/test_algebra.py tests/graphs/lm/test_histories.py

.PHONY: arm core tests words
.DELETE_ON_ERROR:
.NOTPARALLEL:

arm: tests words

# Debian's Python for ARM is unpacked here, and nothing is installed on the system.
APT := apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 \
    -o Dir::State::Lists=$(WORK)/apt/lists -o Dir::State::Status=/dev/null -o Dir::Cache=$(WORK)/apt/cache

$(WORK)/python:
	mkdir -p $(WORK)/apt/{lists,cache/archives}/partial
	$(APT) update
	$(APT) install --yes --download-only --no-install-recommends python3 libpython3-dev libstdc++6
	for package in $(WORK)/apt/cache/archives/*.deb; do dpkg-deb --extract $$package $(ROOT); done
	touch $@

$(WORK)/wheels: $(TOP)/pyproject.toml $(WORK)/python
	uv pip install --quiet --python-version 3.11 --python-platform aarch64-manylinux_2_36 \
	    --only-binary :all: --target $(SITE) --requirement $< pytest
	touch $@

core: $(WORK)/wheels
	cmake -S $(TOP) -B $(WORK)/core -DCMAKE_BUILD_TYPE=Release --log-level=WARNING \
	    -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CXX_FLAGS="-idirafter $(ROOT)/usr/include" \
	    -DPython_EXECUTABLE=$$(which python) -DPython_INCLUDE_DIR=$(ROOT)/usr/include/python3.11 \
	    -Dnanobind_DIR=$$(python -m nanobind --cmake_dir) -DCMAKE_STRIP=/usr/bin/aarch64-linux-gnu-strip
	cmake --build $(WORK)/core
	rm -rf $(SITE)/leanbeam
	cp -rL $(TOP)/src/leanbeam $(SITE)
	rm -f $(dir $(CORE))*.so
	cp $(WORK)/core/_core*.so $(CORE)
	@echo "NEON multiply-adds of four lanes:"
	@aarch64-linux-gnu-objdump -d $(CORE) | grep -c 'fmla.*\.4s'

tests: core
	cd $(TOP) && $(ARM_PYTHON) -m pytest -q -p emulated $(TESTS)

# $(call same_words, NAME, ARGUMENTS)
define same_words
	leanbeam $(2) > $(WORK)/$(1).here
	LEANBEAM_CACHE=$(WORK)/cache $(ARM_LEANBEAM) $(2) > $(WORK)/$(1).arm
	diff $(WORK)/$(1).here $(WORK)/$(1).arm && wc -w $(WORK)/$(1).arm
endef

# onnxruntime crashes as it loads if this file describes the host. These are a Raspberry Pi 4's cores.
$(ROOT)/proc/cpuinfo:
	mkdir -p $(@D)
	for n in $$(seq 0 $$(($$(nproc --all) - 1))); do \
	    printf '%s\n' "processor : $$n" 'Features : fp asimd' 'CPU implementer : 0x41' \
	        'CPU architecture: 8' 'CPU variant : 0x0' 'CPU part : 0xd08' 'CPU revision : 3' ''; \
	done > $@

$(WORK)/en-us/graph.json:
	leanbeam build-graph --model en-us $(@D)

words: core $(WORK)/en-us/graph.json $(ROOT)/proc/cpuinfo
	$(call same_words,sphinx,decode --pruning $(TOP)/decoder/en-us.npz $(WORK)/en-us $(TOP)/tests/data/speech)
	$(call same_words,nnet3,transcribe --model $(LEANBEAM_DATA)/kaldi/chain $(SOME))
	head -n 20 $(SPEECH)/eval/text | cut -d ' ' -f 2- > $(WORK)/sentences
	$(call same_words,grammar,transcribe --model $(LEANBEAM_DATA)/kaldi/chain --grammar $(WORK)/sentences $(SOME))
	$(call same_words,transducer,transcribe --model $(LEANBEAM_DATA)/zipformer/transducer $(firstword $(SOME)))
	$(ARM_LEANBEAM) build-graph --tokens $(SPEECH)/vocab.json --text $(SPEECH)/train/text \
	    --lm $(LEANBEAM_DATA)/kenlm/trie-quantised.bin $(WORK)/ctc
	$(call same_words,ctc,decode --part 1/10 $(WORK)/ctc $(SPEECH)/eval/wav2vec2.npz)
