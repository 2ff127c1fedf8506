# Every figure in docs/results/speed.md. Run `make bench-en-us` at the top, on a quiet machine.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech and lm/books-4gram.arpa.gz)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
WORK ?= $(abspath ../../build/bench)
# One utterance in this many of eval. The peers take three hours for all of it.
EVERY ?= 8
BIGRAMS := 300000
export PYTHONPATH := ..
export OPENBLAS_NUM_THREADS := 1

.PHONY: bench
.DELETE_ON_ERROR:
.NOTPARALLEL:

bench: $(addprefix $(WORK)/, audio.json static.json scaling.json)
	python write_results.py $(WORK) $(SPEECH)/eval/text ../../docs

$(WORK)/eval/wav:
	python prepare.py $(SPEECH)/eval/audio $(EVERY) $(@D)

$(WORK)/graph/graph.json:
	leanbeam build-graph --model en-us $(@D)

$(WORK)/system/HCLG.fst:
	python ../large_graph.py $(@D) $(BIGRAMS)

$(WORK)/static/graph.json: $(WORK)/system/HCLG.fst
	leanbeam build-graph --hclg $< --transition-model $(<D)/final.mdl --words $(<D)/words.txt $(@D)
	python -c "import leanbeam; leanbeam.Graph.load('$(@D)').store_settings(beam=10)"

$(WORK)/on-the-fly/graph.json: $(WORK)/system/HCLG.fst
	leanbeam build-graph --model en-us --lm $(<D)/lm.arpa $(@D)

$(WORK)/static.npz: $(WORK)/static/graph.json
	python prepare.py $(SPEECH)/train/audio 12 $(WORK)/train
	leanbeam fit --cache $(WORK)/lattices $(WORK)/static $(WORK)/train/npy $@
	rm -r $(WORK)/train

# It needs a kaldifst that is too new for kaldi-hmm-gmm.
$(WORK)/FasterDecoder:
	python -m venv $@
	$@/bin/pip install --quiet kaldi-decoder kaldifst numpy

$(WORK)/audio.json: $(WORK)/eval/wav $(WORK)/graph/graph.json
	python race.py audio $(WORK)

$(WORK)/static.json: $(WORK)/eval/wav $(WORK)/static.npz $(WORK)/on-the-fly/graph.json \
    | $(WORK)/FasterDecoder
	python race.py static $(WORK)

$(WORK)/scaling.json: $(WORK)/eval/wav $(WORK)/graph/graph.json $(WORK)/on-the-fly/graph.json
	python scaling.py $(WORK)
