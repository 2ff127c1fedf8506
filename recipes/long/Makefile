# The table of long recordings in docs/corpora.md. Run `make long` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech/eval)
endif
WORK ?= $(abspath ../../build/long)
export PYTHONPATH := ..

.PHONY: long
long:
	mkdir -p $(WORK)
	leanbeam build-graph --model en-us $(WORK)/graph
	python compare.py $(WORK) $(LEANBEAM_DATA)/librispeech/eval ../../docs/corpora.md
