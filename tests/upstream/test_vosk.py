"""The same program on real Vosk and on leanbeam.vosk."""

import importlib.util
import json
import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from rapidfuzz.distance import Levenshtein
from support import tones
from support.kaldi_graphs import shell, write_lookahead_graphs

import leanbeam
from leanbeam import vosk
from leanbeam.decoder.acoustics.sources import matrix_scorer
from leanbeam.formats.audio import Audio
from leanbeam.formats.io.text import read_transcripts
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import write_table

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("vosk"), reason="needs real Vosk")

# In a process of its own: Vosk's library hangs if it is loaded after pynini's OpenFst.
PROGRAM = """
import importlib, pickle, sys
api, (model, calls) = importlib.import_module(sys.argv[1]), pickle.load(sys.stdin.buffer)
api.SetLogLevel(-1)
recognizer, replies = api.KaldiRecognizer(api.Model(model), 16000), []
for method, *arguments in calls:
    if method == "hear":
        for first in range(0, len(arguments[0]), 3200):
            if recognizer.AcceptWaveform(arguments[0][first : first + 3200]):
                replies.append(recognizer.Result())
    else:
        replies.append(getattr(recognizer, method)(*arguments))
pickle.dump(replies, sys.stdout.buffer)
"""
NUMBER = re.compile(r"-?\d+\.\d+")


def both(model, calls):
    """Vosk's replies, and ours."""
    given = pickle.dumps((str(model), calls))
    return [
        pickle.loads(subprocess.check_output([sys.executable, "-c", PROGRAM, api], input=given))
        for api in ("vosk", "leanbeam.vosk")
    ]


def hear(text):
    return "hear", tones.spoken(text).tobytes()


def timed_words(model, paths):
    calls = [("SetWords", True)]
    for path in paths:
        calls += [("hear", soundfile.read(path, dtype="int16")[0].tobytes()), ("FinalResult",)]
    return [
        [word for reply in replies[1:] for word in json.loads(reply).get("result", [])]
        for replies in both(model, calls)
    ]


def check_times_agree(theirs, ours):
    texts = ([word["word"] for word in words] for words in (theirs, ours))
    pairs = [
        (theirs[block.a + i], ours[block.b + i])
        for block in Levenshtein.editops(*texts).as_matching_blocks()
        for i in range(block.size)
    ]
    gaps = [abs(a[edge] - b[edge]) for a, b in pairs for edge in ("start", "end")]
    assert np.mean(np.less(gaps, 0.04)) > 0.85
    return len(pairs) / len(theirs)


def test_every_name_and_method_of_vosk_is_there():
    program = """if True:
        import json, vosk
        own = {k: v for k, v in vars(vosk).items() if getattr(v, "__module__", "") == "vosk"}
        print(json.dumps({k: [n for n in vars(v) if n[0] != "_"] for k, v in own.items()}))"""
    names = json.loads(subprocess.check_output([sys.executable, "-c", program]))
    assert names.keys() - set(vosk.__all__) == {"open_dll"}
    assert set(names["KaldiRecognizer"]) <= set(vars(vosk.KaldiRecognizer))


@pytest.mark.parametrize(
    ("kind", "carpa"), [("ngram", False), ("static", False), ("static", True), ("const", True)]
)
def test_replies_are_vosks_but_for_the_last_digits(tmp_path, kind, carpa):
    say = [
        hear("0.3 rise 0.15 fall 1.8 [unk] 0.3 [unk] 0.75"),
        ("PartialResult",),
        hear("hüm 0.3 rise 0.9"),
    ]
    calls = [("PartialResult",), ("Result",), hear("0.01"), ("PartialResult",), ("FinalResult",)]
    calls += [*say, ("FinalResult",), ("FinalResult",), ("SetWords", True), *say, ("Result",)]
    calls += [hear("rise 0.9"), ("Reset",), ("Result",), ("FinalResult",), hear("1"), ("Result",)]
    for setting in ("SetMaxAlternatives", 2), ("SetNLSML", True):
        calls += [setting, hear("0.3 hüm 0.3"), ("FinalResult",), ("Result",)]
    with (tones.write_model(tmp_path, kind, carpa=carpa) / "conf/model.conf").open("a") as file:
        file.write("--endpoint.rule2.min-trailing-silence=1")  # Costs are pushed another way.
    theirs, ours = both(tmp_path, calls)
    for their, our in zip(filter(None, theirs), filter(None, ours), strict=True):
        assert NUMBER.sub("#", our) == NUMBER.sub("#", their)
        if '"conf"' in their:
            numbers = [list(map(float, NUMBER.findall(reply))) for reply in (their, our)]
            assert numbers[1] == pytest.approx(numbers[0], abs=0.05)


def test_a_grammar_gives_vosks_words(tmp_path):
    calls = []
    for grammar in '["drone rise", "fall"]', '["hüm", "[unk]"]', "[]":
        calls += [("SetGrammar", grammar), hear("hüm 0.3 hüm 0.3"), ("FinalResult",)]
    theirs, ours = both(tones.write_model(tmp_path), calls)
    assert ours == theirs


@pytest.fixture(scope="module")
def speech(data):
    return sorted((data / "librispeech/tune/audio").iterdir())[::28]


@pytest.fixture(scope="module")
def english(data, kaldi, speech, tmp_path_factory):
    """The chain model as Vosk would have it: with each type of Gr.fst, and in each layout."""
    chain, made = data / "kaldi/chain", tmp_path_factory.mktemp("english")
    write_lookahead_graphs(kaldi, chain, made)
    for path in speech:
        soundfile.write(made / f"{path.stem}.wav", *soundfile.read(path))
    (made / "wav.scp").write_text("".join(f"{path.stem} {path.stem}.wav\n" for path in speech))
    steps = """
    compute-mfcc-feats --config=$chain/conf/mfcc.conf scp:wav.scp ark:- |
      compute-cmvn-stats --binary=false ark:- global_cmvn.stats
    mkdir -p ngram/{am,conf,graph/phones} const
    cp $chain/final.mdl global_cmvn.stats ngram/am
    cp $chain/conf/mfcc.conf ngram/conf
    printf -- '--%s\\n' beam=13 max-active=7000 lattice-beam=4 acoustic-scale=1 \
      frame-subsampling-factor=3 endpoint.silence-phones=1:2:3:4:5 > ngram/conf/model.conf
    cp HCLr.fst disambig_tid.int ngram/graph
    cp $chain/lang/phones/word_boundary.int ngram/graph/phones
    cp ngram/am/* ngram/conf/mfcc.conf ngram/graph/*.* ngram/graph/phones/* const
    cp $chain/lang/words.txt const
    mv Gr.ngram.fst ngram/graph/Gr.fst
    mv Gr.const.fst const/Gr.fst"""
    shell(kaldi, steps, made, chain=chain)
    return made


@pytest.mark.parametrize("kind", ["ngram", "const"])
def test_an_english_model_gives_vosks_words_at_vosks_times(english, speech, kind):
    assert check_times_agree(*timed_words(english / kind, speech[:6])) > 0.7


def test_hclr_and_g_carpa_give_kaldis_words_on_its_static_graph(data, kaldi, english, speech):
    chain, score = data / "kaldi/chain", matrix_scorer(str(data / "kaldi/chain"))
    scores = {path.stem: score(Audio(path)) for path in speech}
    with write_table(f"ark:{english}/scores", MATRIX) as put:
        for key, matrix in scores.items():
            put(key, matrix)
    shutil.copytree(english / "const", english / "carpa")
    steps = """
    latgen-faster-mapped --acoustic-scale=1 --beam=16 --lattice-beam=1 $chain/final.mdl \
      $chain/graph/HCLG.fst ark:scores ark:/dev/null ark,t:words
    mkdir carpa/rescore
    number() { awk -v word="$1" '$1 == word { print $2 }' $chain/lang/words.txt; }
    gunzip -c $chain/lm.arpa.gz |
      awk 'NR == FNR { n[$1] = $2; next }
           /^-/ { for (i = 2; i <= NF; i++) if ($i in n) $i = n[$i] } 1' $chain/lang/words.txt - |
      arpa-to-const-arpa --bos-symbol=$(number '<s>') --eos-symbol=$(number '</s>') - \
        carpa/rescore/G.carpa"""
    shell(kaldi, steps, english, chain=chain)
    table = (chain / "lang/words.txt").read_text().split()[::2]
    numbers = read_transcripts(english / "words")
    kaldis = [" ".join(table[int(number)] for number in numbers[key]) for key in scores]
    costs = []
    for kind in ("ngram", "const", "carpa"):
        decoder = leanbeam.Decoder(leanbeam.build_graph(model=english / kind), beam=18)
        results = decoder.decode_batch(list(scores.values()))
        # Kaldi's graph may back off where there is an n-gram, if that costs less.
        assert sum(r.text != text for r, text in zip(results, kaldis, strict=True)) <= 1
        costs.append([result.cost for result in results])
    assert costs[1] == pytest.approx(costs[0], abs=0.02)
    assert costs[2] == pytest.approx(costs[0], abs=0.02)


def test_the_korean_model_is_as_accurate_as_in_vosk(data, vosk_model):
    paths = sorted((data / "korean/tune/audio").iterdir())[::20]
    texts = read_transcripts(data / "korean/tune/text")
    said = "".join(word for path in paths for word in texts[path.stem])
    found = timed_words(vosk_model, paths)
    theirs, ours = (Levenshtein.distance(said, "".join(w["word"] for w in f)) for f in found)
    assert ours < 1.15 * theirs  # Vosk's dither alone moves its errors by a twentieth.
    assert check_times_agree(*found) > 0.4
