"""Speech, corpora and names that break other decoders."""

import io
import json
import multiprocessing
import pickle
import shutil
import struct

import kaldiio
import numpy as np
import pytest
import soundfile
import soxr
from support import SPEECH, V1, lines_by_key, run, tiny_ctc

import leanbeam
from leanbeam.decoder import stretches
from leanbeam.decoder.jobs.passes import Passes
from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import open_corpus
from leanbeam.training.evaluation.sweep import word_errors

CTC = V1 / "ctc-graph"
HAT = tiny_ctc.spoken("THE|HAT|")


@pytest.mark.parametrize(
    ("rate", "channels", "name", "subtype"),
    [
        (8000, 1, "a.wav", "ULAW"),
        (44100, 2, "a.wav", "PCM_24"),
        (48000, 1, "a.wav", "FLOAT"),
        (44100, 2, "a.flac", None),
        (44100, 2, "a.mp3", None),
    ],
)
def test_audio_is_converted(small, spoken, tmp_path, rate, channels, name, subtype):
    samples, own_rate = soundfile.read(SPEECH / "clip3.opus")
    samples = np.tile(soxr.resample(samples, own_rate, rate)[:, None], channels)
    soundfile.write(tmp_path / name, samples, rate, subtype)
    assert leanbeam.Decoder(small).decode(tmp_path / name).text.split() == spoken["clip3"]


@pytest.mark.parametrize("length", [0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_pipe_with_no_length_is_read_to_its_end(small, spoken, tmp_path, length):
    wav = io.BytesIO()
    soundfile.write(wav, *soundfile.read(SPEECH / "clip3.opus"), format="WAV")
    data = bytearray(wav.getvalue())
    for size in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, size, length)
    (tmp_path / "piped").write_bytes(data)
    (tmp_path / "wav.scp").write_text(f"a cat {tmp_path}/piped |\n")
    assert lines_by_key(run("decode", small.folder, tmp_path).stdout) == {"a": spoken["clip3"]}


def test_a_flac_with_no_length_is_aligned_and_cut_like_any_other(small, spoken, tmp_path):
    soundfile.write(whole := tmp_path / "whole.flac", *soundfile.read(SPEECH / "clip3.opus"))
    data = whole.read_bytes()
    (piped := tmp_path / "piped.flac").write_bytes(data[:22] + bytes(4) + data[26:])
    assert soundfile.info(piped).duration > 1e9
    ours, theirs = (leanbeam.align(small, path, spoken["clip3"]) for path in (piped, whole))
    assert ours.words == theirs.words
    assert [p.end for p in Audio(piped).pieces(1)] == [p.end for p in Audio(whole).pieces(1)]


@pytest.mark.parametrize("form", ["text", "json"])
def test_next_to_no_sound_gives_an_empty_transcript(small, tmp_path, form):
    noise = np.random.default_rng(0).normal(0, 0.1, 160)
    for name, samples in {"a": noise[:0], "b": noise, "c": np.zeros(16000)}.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 16000)
    np.save(tmp_path / "d.npy", np.zeros((0, small.settings.num_units)))
    lines = run("decode", f"--format={form}", small.folder, tmp_path).stdout.splitlines()
    records = [json.loads(line) for line in lines if form == "json"]
    assert ([r["key"] + r["text"] for r in records] or lines) == list("abcd")


def test_wav_scp_takes_odd_paths_and_names_a_failed_command_and_a_repeated_key(small, tmp_path):
    shutil.copy(SPEECH / "clip3.opus", tmp_path / "café $(noir).opus")
    (tmp_path / "wav.scp").write_text("a café $(noir).opus\nb false |\nc cat caf* |\n")
    done = run("decode", small.folder, ".", cwd=tmp_path, status=1)
    assert [line[:7] for line in done.stdout.splitlines()] == ["a thank", "c thank"]
    assert "recording b (false |): the command 'false' failed" in done.stderr
    (tmp_path / "wav.scp").write_text("a x.wav\na y.wav\n")
    assert "line 2: the key a is repeated" in run("decode", CTC, tmp_path, status=1).stderr
    (tmp_path / "wav.scp").write_text("")
    assert "is empty" in run("decode", CTC, tmp_path, status=1).stderr


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("table", "message"),
    [("ark:head -c -9 ark |", "cut short"), ("ark:cat ark; false |", "fail")],
)
def test_what_came_before_a_table_broke_off_is_kept(tmp_path, jobs, table, message):
    kaldiio.save_ark(str(tmp_path / "ark"), {"a": HAT, "b": HAT, "c": HAT})
    outputs = "--output=text", "--lattices=ark:lat", f"--jobs={jobs}"
    assert message in run("decode", *outputs, CTC, table, cwd=tmp_path, status=1).stderr
    assert (tmp_path / "text").read_text().startswith("a THE HAT\nb THE HAT\n")
    assert [key for key, _ in leanbeam.Lattice.read(f"ark:{tmp_path}/lat")][:2] == ["a", "b"]


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_scores_that_claim_two_billion_rows_are_refused(tmp_path, name):
    header = io.BytesIO()
    about = {"descr": "<f4", "fortran_order": False, "shape": (2**31, 30)}
    np.lib.format.write_array_header_1_0(header, about)
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    shutil.move(shutil.make_archive(tmp_path / "z", "zip", tmp_path, "a.npy"), tmp_path / "a.npz")
    assert "cut off" in run("decode", CTC, tmp_path / name, status=1).stderr


def test_a_recording_too_long_to_align_is_refused_before_it_is_scored(small, tmp_path):
    soundfile.write(tmp_path / "a.flac", np.zeros(3600 * 4000, np.int16), 4000)
    with pytest.raises(leanbeam.Error, match="Cut the recording"):
        leanbeam.align(small, tmp_path / "a.flac", ["the"])


def test_three_hours_keep_their_words_and_the_precision_of_their_cost():
    decoder, sentence = leanbeam.Decoder(CTC), np.r_[HAT, HAT[:1].repeat(200, 0)] - 0.37
    repeats = 3 * 3600 * 50 // len(sentence)
    one, two = (decoder.decode(np.tile(sentence, (n, 1))).cost for n in (1, 2))
    result = decoder.decode(np.tile(sentence, (repeats, 1)))
    assert result.text.split() == ["THE", "HAT"] * repeats
    assert result.cost == pytest.approx(one + (repeats - 1) * (two - one), rel=1e-6)


@pytest.mark.parametrize("kind", ["ctc", "sphinx"])
def test_confidences_come_in_stretches_that_keep_the_words(small, clip_scores, monkeypatch, kind):
    monkeypatch.setattr(stretches, "_SHORTEST", 3)
    graph, ahead = (leanbeam.Graph.load(CTC), 0) if kind == "ctc" else (small, 1)
    parts, lattices = [HAT] * 25 if graph.ctc else clip_scores.values(), []
    scores = np.concatenate([np.r_[part, part[-1:].repeat(100, 0)] for part in parts])
    pruning = leanbeam.Pruning.plain(graph, 14, ahead)
    decoder = leanbeam.Decoder(graph, pruning=pruning, lattice_beam=6)
    rescorer = leanbeam.Rescorer(graph)
    confident = rescorer.with_confidences
    rescorer.with_confidences = lambda result: lattices.append(result) or confident(result)
    (utterance,) = open_corpus(scores)
    made = Passes(decoder, "json", rescorer, only_confidences=True).run(utterance)
    words, whole = json.loads(made.text)["words"], decoder.decode(scores).words
    assert (len(lattices) > 2, made.frames) == (True, len(scores))
    assert word_errors([word["word"] for word in words], [word.text for word in whole]) <= 2
    assert words[-1]["end"] == pytest.approx(whole[-1].end, abs=0.03)
    assert all("confidence" in word for word in words)


def test_a_forked_or_pickled_decoder_shares_its_graph():
    decoder, fork = leanbeam.Decoder(CTC), multiprocessing.get_context("fork")
    expected, results = decoder.decode(HAT), fork.SimpleQueue()
    child = fork.Process(target=lambda: results.put(decoder.decode(HAT)))
    child.start()
    assert results.get() == expected
    child.join()
    one, two = (pickle.loads(pickle.dumps(decoder)) for _ in "12")
    assert one.graph is two.graph
    assert len(pickle.dumps(decoder)) < one.graph.fst.arcs.nbytes


NAME = """<b>"a",'b'&$(touch pwned)$;`id`|"""


def test_a_file_name_full_of_markup_and_shell_stays_text(tmp_path):
    (folder := tmp_path / "in").mkdir()
    np.save(folder / f"{NAME}.npy", HAT)
    key = NAME.replace(" ", "_")
    done = run("decode", "--format=json", "--lattices=ark,scp:l.ark,l.scp", CTC, "in", cwd=tmp_path)
    assert json.loads(done.stdout)["key"] == key
    assert run("rescore", "--slf=slf", CTC, "scp:l.scp", cwd=tmp_path).stdout == f"{key} THE HAT\n"
    assert leanbeam.Lattice.read_slf(*(tmp_path / "slf").iterdir()).best_path().text == "THE HAT"
    weights = f"{NAME}.npz"
    leanbeam.Pruning.plain(leanbeam.Graph.load(CTC), 9).save(tmp_path / weights)
    run("sweep", f"--pruning={weights}", "--beams=8,9", CTC, "in", "out", cwd=tmp_path)
    assert json.loads((tmp_path / "out/sweep.json").read_text())["points"][-1]["method"] == weights
    assert r"""\<b>"a",'b'\&\$(touch pwned)\$;\`id\`\|""" in (tmp_path / "out/sweep.md").read_text()
    assert not list(tmp_path.rglob("pwned"))


def test_a_file_name_that_is_not_utf_8_gives_valid_json_and_scores(small, tmp_path):
    shutil.copy(SPEECH / "clip3.opus", tmp_path / "caf\udce9.opus")
    run("decode", "--format=json", "--output=out", small.folder, ".", cwd=tmp_path)
    assert json.loads((tmp_path / "out").read_text("utf-8"))["key"] == "caf\udce9"
    run("compute-scores", "en-us", ".", "scores.npz", cwd=tmp_path)
    assert list(np.load(tmp_path / "scores.npz")) == [r"caf\udce9"]


def test_audio_named_like_a_command_is_a_file(small, tmp_path):
    shutil.copy(SPEECH / "clip3.opus", tmp_path / "touch pwned |")
    assert "thank" in run("decode", small.folder, "touch pwned |", cwd=tmp_path).stdout
    assert not (tmp_path / "pwned").exists()
