# Every figure in docs/kaldi.md. Run `make kaldi` at the top.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds kaldi/digits and librispeech/eval)
endif
DIGITS := $(LEANBEAM_DATA)/kaldi/digits
WORK ?= $(abspath ../../build/kaldi)
export PATH := $(WORK)/bin:$(PATH)
export PYTHONPATH := ..
SHELL := bash
.SHELLFLAGS := -o pipefail -c

.PHONY: kaldi
.DELETE_ON_ERROR:

kaldi: $(WORK)/digits/wer_17 $(WORK)/scores.ark $(WORK)/large/HCLG.fst
	python compare.py $(LEANBEAM_DATA) $(WORK) ../../docs/kaldi.md

$(WORK)/bin:
	leanbeam link-kaldi-tools --all $@

$(WORK)/digits/wer_17: | $(WORK)/bin
	./decode.sh $(DIGITS)/final.mdl $(DIGITS) $(DIGITS) \
	    ark:$(DIGITS)/mfcc.ark ark:$(DIGITS)/cmvn.ark $(@D)

$(WORK)/scores.ark: | $(WORK)/bin
	apply-cmvn --utt2spk=ark:$(DIGITS)/utt2spk ark:$(DIGITS)/cmvn.ark ark:$(DIGITS)/mfcc.ark ark:- | \
	    add-deltas ark:- ark:- | leanbeam compute-scores $(DIGITS)/final.mdl ark:- ark:$@

$(WORK)/large/HCLG.fst:
	python ../large_graph.py $(@D) 60000
