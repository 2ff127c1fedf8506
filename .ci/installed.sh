#!/usr/bin/env bash
# Install a wheel into a clean environment, and run the main job outside the checkout.
set -euo pipefail
wheel=$1
speech=$PWD/tests/data/speech
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cd "$work"
python3 -m venv env
env/bin/pip install --quiet "$wheel"
export PATH=$work/env/bin:$PATH LEANBEAM_CACHE=$work/cache

leanbeam transcribe "$speech/clip1.opus" | diff - <(head -n 1 "$speech/text")
leanbeam fit cache/graphs/* "$speech" pruning.npz
leanbeam decode --pruning pruning.npz cache/graphs/* "$speech/clip3.opus" | grep "thank you"

if [ -n "${LEANBEAM_DATA:-}" ]; then
  for model in kaldi/chain zipformer/ctc zipformer/transducer; do
    leanbeam transcribe --model "$LEANBEAM_DATA/$model" \
      "$LEANBEAM_DATA/librispeech/eval/audio/1462-170138-0000.opus" | grep -i "number of"
  done
fi
