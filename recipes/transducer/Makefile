# Every figure in docs/results/transducer.md. Run `make transducer` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech, zipformer and lm/books-4gram.arpa.gz)
endif
MODEL := $(LEANBEAM_DATA)/zipformer/transducer
WORK ?= $(abspath ../../build/transducer)
PARTS := race greedy hotwords pruning live long
export PYTHONPATH := ..:$(PYTHONPATH)

.PHONY: transducer
.DELETE_ON_ERROR:
.NOTPARALLEL:

transducer: $(PARTS:%=$(WORK)/%.json)
	python write_results.py $(WORK) ../../docs

$(WORK)/graph/graph.json:
	leanbeam build-graph --model $(MODEL) --lm $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz $(@D)

$(WORK)/tune.npz: | $(WORK)/graph/graph.json
	leanbeam compute-scores $(MODEL) $(LEANBEAM_DATA)/librispeech/tune/audio $@

$(WORK)/weights.npz: $(WORK)/tune.npz
	leanbeam fit --cache $(WORK)/lattices $(WORK)/graph $< $@

$(WORK)/pruning.json: $(WORK)/weights.npz

# The race comes first: it keeps the encoder's frames for the other parts.
$(WORK)/%.json: | $(WORK)/graph/graph.json
	python run_eval.py $* $(LEANBEAM_DATA) $(WORK)
