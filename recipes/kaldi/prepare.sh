#!/usr/bin/env bash
# Lay out the data as a Kaldi recipe has it, with Kaldi's own tools.
# Usage: prepare.sh WORK EVERY
set -euo pipefail
export LC_ALL=C
mkdir -p "$1" && cd "$1"
every=$2 chain=$LEANBEAM_DATA/kaldi/chain digits=$LEANBEAM_DATA/kaldi/digits
ln -s "$LEANBEAM_KALDI_EGS"/{steps,utils} .
echo "export LC_ALL=C PATH=\$PATH:$PWD/utils" > path.sh
source path.sh
leanbeam link-kaldi-tools links
leanbeam link-kaldi-tools --all all

tables() {  # DATA SOURCE: the speakers and the words of the keys on standard input
  cat > "$1/keys"
  for table in utt2spk text; do filter_scp.pl "$1/keys" "$2/$table" | sort > "$1/$table"; done
  utt2spk_to_spk2utt.pl "$1/utt2spk" > "$1/spk2utt"
}

speech() {  # DATA CORPUS EVERY
  mkdir -p "$1/wav"
  sort "$2/utt2spk" | awk -v n="$3" '(NR - 1) % n == 0' | tables "$1" "$2"
  python - "$PWD/$1" "$2" > "$1/wav.scp" <<'END'
import sys, soundfile
data, corpus = sys.argv[1:]
for key, _ in map(str.split, open(f"{data}/utt2spk")):
    soundfile.write(f"{data}/wav/{key}.wav", *soundfile.read(f"{corpus}/audio/{key}.opus"))
    print(key, f"{data}/wav/{key}.wav")
END
}

speaker_means() {
  compute-cmvn-stats --spk2utt="ark:$1/spk2utt" "scp:$1/feats.scp" "ark,scp:$1/cmvn,$1/cmvn.scp"
}

speech data/korean "$LEANBEAM_DATA/korean/eval" 2
speech data/english "$LEANBEAM_DATA/librispeech/eval" "$every"
compute-mfcc-feats --dither=0 --config="$chain/conf/mfcc.conf" scp:data/english/wav.scp \
  ark,scp:data/english/feats,data/english/feats.scp
speaker_means data/english
mkdir -p data/{few,digits} exp/{chain,digits/graph} lang/phones
awk 'NR % 3 == 1' data/english/feats.scp | tee data/few/feats.scp | tables data/few data/english
cp data/english/cmvn.scp data/few
subset-feats --n=40 "ark:$digits/mfcc.ark" ark,scp:data/digits/feats,data/digits/feats.scp
tables data/digits "$digits" < data/digits/feats.scp
speaker_means data/digits

cp -rs "$chain"/* exp/chain && chmod -R u+w exp/chain
ln -s "$digits"/{final.mdl,tree} exp/digits
ln -s "$digits"/{HCLG.fst,words.txt,phones.txt} exp/digits/graph
touch exp/digits/{cmvn_opts,final.occs}

# The digits come without the small files of a lang folder. Their first phone is silence.
ln -s "$digits"/{words.txt,phones.txt,G.fst,L_disambig.fst} lang
ln -s L_disambig.fst lang/L.fst
ln -s ../../../lang/phones exp/digits/graph
echo 1 | tee lang/oov.int lang/phones/{silence.csl,optional_silence.{csl,int}} > /dev/null
awk '/^#/ { print $2 }' lang/phones.txt > lang/phones/disambig.int

ivector=$LEANBEAM_VOSK_MODEL/ivector
cat > ivector.conf <<END
--splice-config=$ivector/splice.conf
--cmvn-config=$ivector/online_cmvn.conf
--lda-matrix=$ivector/final.mat
--global-cmvn-stats=$ivector/global_cmvn.stats
--diag-ubm=$ivector/final.dubm
--ivector-extractor=$ivector/final.ie
--max-count=100
END
