# Every figure in docs/results/ctc.md. Run `make ctc` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech and lm/books-4gram.arpa.gz)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
LM := $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz
WORK ?= $(abspath ../../build/ctc)
TRAIN_SCORES ?= $(WORK)/train.npz
export PYTHONPATH := ..

.PHONY: ctc
.DELETE_ON_ERROR:
.NOTPARALLEL:

ctc: $(WORK)/eval.json
	python write_results.py $(LEANBEAM_DATA) $(WORK) ../../docs

$(WORK)/build.json:
	mkdir -p $(WORK)
	python ../measure.py $@ leanbeam build-graph --tokens $(SPEECH)/vocab.json --lm $(LM) $(WORK)/graph

# An hour of one core.
$(WORK)/train.npz:
	leanbeam compute-scores facebook/wav2vec2-base-960h $(SPEECH)/train/audio $@

$(WORK)/pruning.npz: $(WORK)/build.json | $(TRAIN_SCORES)
	leanbeam fit --cache $(WORK)/lattices $(WORK)/graph $(TRAIN_SCORES) $@
	for beam in 6 8 10; do \
	    leanbeam fit --cache $(WORK)/lattices --beam $$beam $(WORK)/graph $(TRAIN_SCORES) \
	        $(WORK)/pruning-$$beam.npz || exit; \
	done

$(WORK)/lm.arpa: | $(WORK)/build.json
	gzip -dc $(LM) > $@

# It needs a numpy that is too old for leanbeam.
$(WORK)/pyctcdecode:
	python -m venv $@
	$@/bin/pip install --quiet pyctcdecode kenlm 'numpy<2'

TUNED := $(addprefix $(WORK)/, leanbeam.json flashlight.json pyctcdecode.json)

$(TUNED): $(WORK)/%.json: | $(WORK)/lm.arpa $(WORK)/pyctcdecode
	python tune_decoder.py $* $(LEANBEAM_DATA) $(WORK)

$(WORK)/eval.json: $(TUNED) $(WORK)/pruning.npz
	python run_eval.py $(LEANBEAM_DATA) $(WORK)
