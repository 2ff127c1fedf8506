# Every figure in docs/results/hori.md. Run `make paper` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech/train and librispeech/eval)
endif
TRAIN := $(LEANBEAM_DATA)/librispeech/train
EVAL := $(LEANBEAM_DATA)/librispeech/eval
WORK ?= ../../build/paper
JOBS ?= 2
MEASURE := python ../measure.py
export PYTHONPATH := ..

.PHONY: paper
.DELETE_ON_ERROR:
.NOTPARALLEL:

paper: $(addprefix $(WORK)/, fit-again.json decode.json curves.json tables.json)
	python write_results.py $(WORK) $(EVAL)/text ../../docs

$(WORK)/build.json:
	mkdir -p $(WORK)
	$(MEASURE) $@ leanbeam build-graph --model en-us $(WORK)/graph

FIT = leanbeam fit --jobs $(JOBS) --cache $(WORK)/lattices $(WORK)/graph $(TRAIN)/audio

$(WORK)/fit.json: $(WORK)/build.json
	$(MEASURE) $@ $(FIT) $(WORK)/pruning.npz

$(WORK)/fit-again.json: $(WORK)/fit.json
	$(MEASURE) $@ $(FIT) $(WORK)/pruning-again.npz

$(WORK)/decode.json: $(WORK)/fit.json
	$(MEASURE) $@ leanbeam decode --pruning $(WORK)/pruning.npz --stats $(WORK)/stats.json \
	    $(WORK)/graph $(EVAL)/audio > $(WORK)/leanbeam.txt

$(WORK)/variants.json: $(WORK)/fit.json
	python fit_variants.py $(WORK) $(TRAIN)/audio $(JOBS)

$(WORK)/curves.json $(WORK)/tables.json: $(WORK)/%.json: $(WORK)/variants.json
	python run_settings.py $* $(WORK) $(EVAL)/audio $(JOBS)
