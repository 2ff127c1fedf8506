# Every figure in docs/results/hori.md. Run `make paper` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA: see docs/results/method.md)
endif
export WORK ?= $(abspath ../../build/pruning)
export OPENBLAS_NUM_THREADS := 1
DOCS := ../../docs
export PYTHONPATH := ..:../pruning

.PHONY: paper

paper:
	mkdir -p $(WORK)
	python variants.py fit
	python variants.py race
	python variants.py write $(DOCS)
