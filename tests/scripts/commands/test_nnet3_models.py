"""The commands, from audio, with a Vosk model and with a Kaldi experiment."""

import json
import shutil

import pytest
import soundfile
from support import lines_by_key, run, tones

import leanbeam
from leanbeam.formats.io.text import read_transcripts
from leanbeam.training.evaluation.sweep import word_errors


def test_a_zip_transcribes_a_file_and_a_pipe(tmp_path):
    tones.write_model(tmp_path / "vosk-model-tones")
    archive = shutil.make_archive(tmp_path / "model", "zip", tmp_path, "vosk-model-tones")
    soundfile.write(tmp_path / "a.flac", tones.spoken("0.3 rise 0.3 hüm", 22050), 22050)
    ctm = run("transcribe", "--model", archive, "--format=ctm", tmp_path / "a.flac").stdout
    rise, hum = map(str.split, ctm.splitlines())
    assert (rise[2:5], hum[4]) == (["0.30", "0.48", "rise"], "hüm")
    assert float(hum[5]) < 0.6 < 0.9 < float(rise[5])  # The first has a homophone.
    sound = tones.spoken("rise fall 2 fall 0.3").tobytes()
    live = run("transcribe", "--model", archive, "--raw-rate=16000", "-", input=sound, text=False)
    assert live.stdout == b"stdin-1 rise fall\nstdin-2 fall\n"


def test_a_stale_table_of_phones_is_not_believed(tmp_path):
    soundfile.write(tmp_path / "a.wav", tones.spoken("rise"), tones.RATE)
    for table, names in (tones.PHONES, ["lo_B", "hi_E"]), (["<eps>", "a", "#0"], ["3", "6"]):
        lines = "".join(f"{phone} {number}\n" for number, phone in enumerate(table))
        (tones.write_model(tmp_path) / "graph/phones.txt").write_text(lines)
        found = leanbeam.align(leanbeam.build_graph(model=tmp_path), tmp_path / "a.wav", "rise")
        assert [phone.text for phone in found.phones] == names


@pytest.fixture(scope="module")
def work(data, tmp_path_factory):
    folder, tune = tmp_path_factory.mktemp("chain"), data / "librispeech/tune"
    (folder / "audio").mkdir()
    for path in sorted((tune / "audio").iterdir())[:4]:
        shutil.copy(path, folder / "audio")
    shutil.copy(tune / "text", folder)
    run("build-graph", "--model", data / "kaldi/chain", folder / "graph")
    return folder


def test_decoding_in_two_jobs_gives_words_and_their_lattices(work):
    outputs = "--output", work / "words", f"--lattices=ark:{work}/lattices"
    run("decode", "--jobs=2", "--resume", *outputs, work / "graph", work / "audio")
    heard, said = lines_by_key((work / "words").read_text()), read_transcripts(work / "text")
    errors = sum(word_errors(said[key], words) for key, words in heard.items())
    assert errors < 0.4 * sum(len(said[key]) for key in heard)  # Kaldi has 36% on the whole set.
    lattices = leanbeam.Lattice.read(f"ark:{work}/lattices", words=work / "graph/words.txt")
    assert {key: list(lattice.best_path().words) for key, lattice in lattices} == heard


def test_a_word_that_the_lexicon_lacks_is_aligned_by_a_guess(work):
    graph, path = leanbeam.Graph.load(work / "graph"), work / "audio/1255-138279-0010.opus"
    said = " ".join(read_transcripts(work / "text")[path.stem])
    known = leanbeam.align(graph, path, said).words
    guessed = leanbeam.align(graph, path, said.replace("DOZEN", "DUZZEN")).words
    assert "DUZZEN" in [word.text for word in guessed]
    assert [w.start for w in guessed] == pytest.approx([w.start for w in known], abs=0.07)
    with pytest.raises(leanbeam.Error, match="'서울' is not in the lexicon, nor are its letters"):
        leanbeam.align(graph, path, "THE 서울")


def test_tune_diagnose_and_fit_take_audio(work, tmp_path):
    graph = shutil.copytree(work / "graph", tmp_path / "graph")
    inputs = graph, work / "audio", work / "text"
    scale = run("tune", *inputs).stdout.split()[1]
    assert json.loads((graph / "graph.json").read_text())["acoustic_scale"] == float(scale)
    run("diagnose", *inputs, tmp_path / "page.html")
    assert "1255-138279-0010" in (tmp_path / "page.html").read_text()
    run("fit", *inputs[:2], tmp_path / "pruning.npz")
    decoder = leanbeam.Decoder(graph, pruning=tmp_path / "pruning.npz")
    assert "HALF A DOZEN" in decoder.decode(work / "audio/1255-138279-0010.opus").text
