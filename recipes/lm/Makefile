# The tables of docs/language-models.md. Run `make lm` at the top, on a quiet machine, with
# KenLM's build_binary on the path.
ifndef LEANBEAM_DATA
$(error set LEANBEAM_DATA to a folder that holds librispeech and lm/books-4gram.arpa.gz)
endif
SPEECH := $(LEANBEAM_DATA)/librispeech
ARPA := $(LEANBEAM_DATA)/lm/books-4gram.arpa.gz
PAGE := ../../docs/language-models.md
WORK ?= $(abspath ../../build/lm)
export PYTHONPATH := ..

.PHONY: lm binaries text
.DELETE_ON_ERROR:
.NOTPARALLEL:

lm: binaries text

binaries: $(ARPA) $(WORK)/probing.bin $(WORK)/trie.bin $(WORK)/quantised.bin
	python binaries.py $(SPEECH) $(WORK) $(PAGE) $^

text:
	python with_text.py $(SPEECH)/train/text $(SPEECH)/eval $(PAGE)

OPTIONS_probing := probing
OPTIONS_trie := -S 500M trie
OPTIONS_quantised := -S 500M -q 8 -a 255 trie

$(WORK)/%.bin:
	mkdir -p $(WORK)
	gzip -dc $(ARPA) > $(WORK)/lm.arpa
	build_binary $(OPTIONS_$*) $(WORK)/lm.arpa $@
