# Every figure in docs/results/vosk.md. Run `make bench` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds korean/eval, librispeech/eval and kaldi/chain)
endif
ifndef LEANBEAM_VOSK_MODEL
$(error set LEANBEAM_VOSK_MODEL to the folder of Vosk's small Korean model)
endif
SPEECH := $(LEANBEAM_DATA)/korean/eval
WORK ?= $(abspath ../../build/vosk)
export PYTHONPATH := ..:$(PYTHONPATH)
export OPENBLAS_NUM_THREADS := 1

.PHONY: bench
.DELETE_ON_ERROR:
.NOTPARALLEL:

bench: $(patsubst %,$(WORK)/%.json,import start-up half-1 half-2 length confidences)
	python write_results.py $(WORK) $(SPEECH)/text ../../docs/results/vosk.md

$(WORK)/60min/stream.wav:
	python prepare.py $(SPEECH)/audio $(WORK)

$(WORK)/confidences.json: $(WORK)/60min/stream.wav
	LEANBEAM_CACHE=$(WORK)/cache python confidences.py $(LEANBEAM_VOSK_MODEL) $(LEANBEAM_DATA) > $@

$(WORK)/%.json: $(WORK)/60min/stream.wav
	python race.py $* $(LEANBEAM_VOSK_MODEL) $(WORK)
