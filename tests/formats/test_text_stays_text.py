import av
import numpy as np
import pytest
from support import V1, run, tiny_ctc

from leanbeam.formats.transcripts import Word, render


@pytest.mark.parametrize("text", ["<i>", "<unk>", "a-->b", "--->", r"{\an8}", "{y:i}", "AT&T"])
def test_ffmpeg_shows_markup_in_a_subtitle_as_text(text, tmp_path):
    written = render("srt", "key", [Word(text, 0, 1), Word("next", 1, 2)])
    assert written.count("-->") == 1
    (tmp_path / "a.srt").write_text(written)
    with av.open(tmp_path / "a.srt") as subtitles:
        (shown,) = subtitles.decode(subtitles=0)
    if isinstance(shown, av.subtitles.subtitle.SubtitleSet):  # As older versions of PyAV give.
        (shown,) = shown
    assert shown.ass.decode().replace("\u2060", "").endswith(f",,{text} next")


def test_keys_come_back_from_slf_files(tmp_path):
    keys = ["réunion", "회의", "50%25", "a.b", "caf\udce9"]
    (tmp_path / "in").mkdir()
    for key in keys:
        np.save(tmp_path / f"in/{key}.npy", tiny_ctc.frames("THE|HAT"))
    graph, options = V1 / "ctc-graph", {"cwd": tmp_path, "errors": "surrogateescape"}
    run("decode", "--lattices=ark:l.ark", graph, "in", **options)
    run("rescore", "--slf=slf", graph, "ark:l.ark", **options)
    lines = run("rescore", "-", "slf", **options).stdout.splitlines()
    assert sorted(lines) == sorted(f"{key} THE HAT" for key in keys)
