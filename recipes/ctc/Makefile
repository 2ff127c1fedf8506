# The tables in docs/results/ctc.md. Run `make ctc` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech, zipformer and lm/books-4gram.arpa.gz)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
ZIPFORMER := $(LEANBEAM_DATA)/zipformer
LM := $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz
WORK ?= $(abspath ../../build/ctc)
MODELS := $(WORK)/wav2vec2 $(WORK)/zipformer
export PYTHONPATH := ..

.PHONY: ctc
.DELETE_ON_ERROR:
.NOTPARALLEL:
.SECONDARY:

ctc: $(MODELS:=/eval.json) $(MODELS:=/tuned/graph.json) $(WORK)/bigram-1000.arpa
	python write_results.py $(WORK) ../../docs

$(WORK)/lm.arpa:
	mkdir -p $(MODELS)
	for set in tune eval; do cp $(SPEECH)/$$set/text $(WORK)/$$set.text || exit; done
	gzip -dc $(LM) > $@

# It needs a numpy that is too old for leanbeam.
$(WORK)/pyctcdecode:
	python -m venv $@
	$@/bin/pip install --quiet pyctcdecode kenlm 'numpy<2'

$(WORK)/wav2vec2/graph/graph.json: | $(WORK)/lm.arpa
	for set in tune eval; do cp $(SPEECH)/$$set/wav2vec2.npz $(WORK)/wav2vec2/$$set.npz || exit; done
	leanbeam build-graph --tokens $(SPEECH)/vocab.json --lm $(LM) $(@D)

$(WORK)/zipformer/graph/graph.json: | $(WORK)/lm.arpa
	cp $(ZIPFORMER)/transducer/bpe.model $(WORK)/zipformer
	for set in tune eval; do \
	    leanbeam compute-scores $(ZIPFORMER)/ctc $(SPEECH)/$$set/audio $(WORK)/zipformer/$$set.npz \
	        || exit; \
	done
	leanbeam build-graph --model $(ZIPFORMER)/ctc --lm $(LM) $(@D)

%/tuned/graph.json: %/graph/graph.json
	cp -r $(<D)/. $(@D)
	leanbeam tune $(@D) $*/tune.npz $(WORK)/tune.text

%/eval.json: %/graph/graph.json | $(WORK)/pyctcdecode
	for name in leanbeam flashlight pyctcdecode; do python tune_decoder.py $$name $* || exit; done
	python run_eval.py $*

$(WORK)/bigram-1000.arpa: $(WORK)/wav2vec2/graph/graph.json
	python small_lms.py $(<D) $(WORK)
