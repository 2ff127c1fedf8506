# Every figure in docs/results/pruning.md. Run `make pruning` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA: see docs/results/method.md)
endif
export WORK ?= $(abspath ../../build/pruning)
export OPENBLAS_NUM_THREADS := 1
DOCS := ../../docs
export PYTHONPATH := ..

.PHONY: pruning gains goals smoothing words weights
.NOTPARALLEL:

pruning: gains goals smoothing words

gains:
	mkdir -p $(WORK)
	python gains.py prepare
	python gains.py race
	python gains.py write $(DOCS)

goals smoothing:
	python $@.py $(DOCS)

words:
	python isolated_words.py $(WORK) $(LEANBEAM_DATA)/librispeech/train 4
	python isolated_words.py $(WORK) $(LEANBEAM_DATA)/librispeech/eval 1
	python list_lengths.py $(WORK) $(DOCS)

# The en-us weights that ship in the package.
weights:
	mkdir -p $(WORK)
	python gains.py prepare en-us
	cp $(WORK)/en-us/fit.npz ../../decoder/en-us.npz
