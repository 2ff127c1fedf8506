# Every figure in docs/results/pruning.md. Run `make pruning` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech/train and librispeech/eval)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
WORK ?= $(abspath ../../build/paper)
JOBS ?= 2
export PYTHONPATH := ..
export OPENBLAS_NUM_THREADS := 1

.PHONY: pruning weights
.DELETE_ON_ERROR:

pruning: $(addprefix $(WORK)/, methods.json words-train.npz words-eval.npz)
	python write_results.py $(WORK) $(SPEECH)/eval ../../docs

# The weights that ship in the package.
weights: $(WORK)/pruning.npz
	cp $< ../../decoder/en-us.npz

$(WORK)/graph/graph.json:
	leanbeam build-graph --model en-us $(@D)

FIT = leanbeam fit --jobs $(JOBS) --cache $(WORK)/lattices $(WORK)/graph $(SPEECH)/train/audio

$(WORK)/pruning.npz: | $(WORK)/graph/graph.json
	$(FIT) $@

$(WORK)/disagreement-%.npz: | $(WORK)/pruning.npz
	$(FIT) --max-disagreement $*% $@

$(WORK)/speed-up-%.npz: | $(WORK)/pruning.npz
	$(FIT) --speed-up $* $@

$(WORK)/parts $(WORK)/configs: $(WORK)/%: | $(WORK)/pruning.npz
	python prepare.py $* $(WORK) $(SPEECH)/train $(JOBS)

GOALS := disagreement-1.npz disagreement-10.npz speed-up-3.npz

$(WORK)/methods.json: $(addprefix $(WORK)/, parts configs $(GOALS))
	python run_methods.py $(WORK) $(SPEECH)/eval/audio $(JOBS)

$(WORK)/words-train.npz: | $(WORK)/graph/graph.json
	python isolated_words.py $(WORK) $(SPEECH)/train 4

$(WORK)/words-eval.npz: | $(WORK)/graph/graph.json
	python isolated_words.py $(WORK) $(SPEECH)/eval 1
