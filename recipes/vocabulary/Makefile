# Every figure in docs/results/vocabulary.md. Run `make vocabulary` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech, korean, kaldi/chain, zipformer and lm)
endif
ifndef LEANBEAM_VOSK_MODEL
$(error set LEANBEAM_VOSK_MODEL to the folder of Vosk's small Korean model)
endif
WORK ?= $(abspath ../../build/vocabulary)
export PYTHONPATH := ..:$(PYTHONPATH)

NAMES := chain en-us korean wav2vec2 zipformer
LM := --lm $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz
MODEL_chain := $(LEANBEAM_DATA)/kaldi/chain
MODEL_korean := $(LEANBEAM_VOSK_MODEL)
MODEL_zipformer := $(LEANBEAM_DATA)/zipformer/ctc
GRAPH_chain := --model $(MODEL_chain)
GRAPH_en-us := --model en-us
GRAPH_korean := --model $(MODEL_korean)
GRAPH_wav2vec2 := --tokens $(LEANBEAM_DATA)/librispeech/vocab.json $(LM)
GRAPH_zipformer := --model $(MODEL_zipformer) $(LM)
# Only every so-manieth utterance is decoded.
EVERY_chain := 6
EVERY_en-us := 12
SCORES := $(foreach name,chain korean zipformer,$(WORK)/$(name)-eval.npz)
RESULTS := $(foreach task,added hotwords grammar timing,$(NAMES:%=$(WORK)/$(task)-%.json))

.PHONY: vocabulary
.DELETE_ON_ERROR:
.NOTPARALLEL:
.SECONDARY:

vocabulary: $(RESULTS) $(WORK)/grammar-vosk.json
	python write_results.py $(WORK) ../../docs/results/vocabulary.md

$(WORK)/%/graph.json:
	mkdir -p $(WORK)
	leanbeam build-graph $(GRAPH_$*) $(@D)

$(WORK)/%-eval.npz:
	mkdir -p $(WORK)
	leanbeam compute-scores $(MODEL_$*) \
	    $(LEANBEAM_DATA)/$(if $(filter korean,$*),korean,librispeech)/eval/audio $@

$(WORK)/added-%.json: $(WORK)/%/graph.json $(SCORES)
	python tasks.py added $* eval $(LEANBEAM_DATA) $(WORK) $(or $(EVERY_$*),3) > $@

$(WORK)/hotwords-%.json: $(WORK)/%/graph.json $(SCORES)
	python tasks.py hotwords $* eval $(LEANBEAM_DATA) $(WORK) $(or $(EVERY_$*),3) > $@

$(WORK)/grammar-vosk.json:
	python vosk_grammar.py $(LEANBEAM_VOSK_MODEL) $(LEANBEAM_DATA) $(WORK) > $@

$(WORK)/grammar-%.json: $(WORK)/%/graph.json $(SCORES)
	python tasks.py grammar $* eval $(LEANBEAM_DATA) $(WORK) > $@

$(WORK)/timing-%.json: $(WORK)/%/graph.json
	python timing.py $* $(LEANBEAM_DATA) $(WORK) > $@
