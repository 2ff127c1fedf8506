# Every figure in docs/results/rescoring.md. Run `make rescoring` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech and lm/books-4gram.arpa.gz)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
WORK ?= $(abspath ../../build/rescoring)
export PYTHONPATH := ..

.PHONY: rescoring
.DELETE_ON_ERROR:
.NOTPARALLEL:

rescoring: $(WORK)/sphinx.json $(WORK)/ctc.json $(WORK)/growth.json
	python write_results.py $(SPEECH)/eval/text $(WORK) ../../docs

OPTIONS_bigram := --order 2
OPTIONS_rough := --order 2 --no-cross-word
OPTIONS_ctc := --tokens $(SPEECH)/vocab.json --lm $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz

$(WORK)/%/graph.json:
	leanbeam build-graph $(OPTIONS_$*) $(@D)

$(WORK)/sphinx.json: | $(foreach graph, trigram bigram rough, $(WORK)/$(graph)/graph.json)
	python sphinx_passes.py $(SPEECH)/eval $(WORK)

$(WORK)/growth.json: | $(WORK)/trigram/graph.json $(WORK)/bigram/graph.json
	python growth.py $(SPEECH)/eval $(WORK)

$(WORK)/neural.txt: | $(WORK)/ctc/graph.json
	leanbeam tune --lm distilbert/distilgpt2 $(WORK)/ctc \
	    $(SPEECH)/tune/wav2vec2.npz $(SPEECH)/tune/text > $@

$(WORK)/ctc.json: $(WORK)/neural.txt
	python ctc_passes.py $(SPEECH)/eval $(WORK)
