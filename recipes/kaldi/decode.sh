#!/usr/bin/env bash
# Decode a GMM system with deltas from its features, and score it over a range of LM weights.
# It calls Kaldi's tools by name, and runs the same with Kaldi's or with leanbeam's on the PATH.
set -euo pipefail

if [ $# -ne 6 ]; then
  echo "usage: $0 MODEL GRAPH_DIR DATA_DIR FEATURES CMVN OUT_DIR" >&2
  echo "  GRAPH_DIR has HCLG.fst and words.txt, and DATA_DIR has utt2spk and text." >&2
  echo "  FEATURES and CMVN are tables, such as scp:feats.scp and scp:cmvn.scp." >&2
  exit 1
fi
model=$1 graph=$2 data=$3 features=$4 cmvn=$5 out=$6
mkdir -p "$out"
trap 'echo "failed: see $out/log" >&2' ERR

{
  apply-cmvn --utt2spk="ark:$data/utt2spk" "$cmvn" "$features" ark:- |
    add-deltas ark:- ark:- |
    gmm-latgen-faster --acoustic-scale=0.083333 --beam=13 --lattice-beam=6 --max-active=7000 \
      --allow-partial=true "$model" "$graph/HCLG.fst" ark:- ark:- |
    gzip > "$out/lat.gz"

  for weight in $(seq 7 17); do
    gunzip -c "$out/lat.gz" |
      lattice-scale --inv-acoustic-scale="$weight" ark:- ark:- |
      lattice-add-penalty --word-ins-penalty=0.5 ark:- ark:- |
      lattice-best-path ark:- ark,t:- |
      awk 'NR == FNR { word[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = word[$i]; print }' \
        "$graph/words.txt" - |
      tee "$out/words_$weight" |
      compute-wer --text --mode=present "ark:$data/text" ark,p:- > "$out/wer_$weight"
    echo "LM weight $weight: $(head -n 1 "$out/wer_$weight")"
  done
} 2> "$out/log"
