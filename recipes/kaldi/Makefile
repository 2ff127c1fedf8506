# Every figure in docs/results/kaldi.md. Run `make kaldi` at the top.
NEEDED := LEANBEAM_DATA LEANBEAM_KALDI LEANBEAM_KALDI_EGS LEANBEAM_VOSK_MODEL
$(foreach name,$(NEEDED),$(if $($(name)),,$(error set $(name): see docs/results/kaldi.md)))
WORK ?= $(abspath ../../build/kaldi)
# Kaldi takes ten minutes for an hour of speech. EVERY=1 decodes all of it.
EVERY ?= 16
export PATH := $(PATH):$(LEANBEAM_KALDI)
export PYTHONPATH := $(abspath ..):$(PYTHONPATH)
export OMP_NUM_THREADS := 1

.PHONY: kaldi
.DELETE_ON_ERROR:

kaldi: $(WORK)/ready-$(EVERY)
	python race.py $(WORK) ../../docs/results/kaldi.md $(TABLES)

$(WORK)/ready-$(EVERY):
	rm -rf $(WORK)
	./prepare.sh $(WORK) $(EVERY)
	touch $@
