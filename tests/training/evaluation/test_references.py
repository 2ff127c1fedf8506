# ruff: noqa: RUF001
import json

import numpy as np
import pytest
from support import run
from support.tiny_ctc import graph_of, spoken

import leanbeam
from leanbeam.training.evaluation.sweep import error_rate


@pytest.mark.parametrize(
    ("said", "heard", "rate"),
    [
        ("“Well-known,” said O’Neil — twice.", "WELL KNOWN SAID O'NEIL TWICE", 0),
        ("Işık İzmir", "ışık izmir", 0),
        ("sık", "sik", 1),
        ("cafe\u0301 au lait", "Café, au lit!", 1 / 3),
        ("今天下雨。", "今天 夏雨", 1 / 4),
        ("할 수 있다", "할수있다", 0),
    ],
)
def test_only_what_is_spoken_counts(said, heard, rate):
    assert error_rate({"u": said.split()}, {"u": heard.split()}) == pytest.approx(rate)


@pytest.fixture
def typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    graph_of(tmp_path).save("graph")
    np.savez("s.npz", u=spoken("THE|CAT|SAT|NEW|YORK|"))
    (tmp_path / "text").write_text("u “The cat” — sat, New-York!\n", "utf-8")
    return tmp_path


def said_by(*arguments):
    done = run(*arguments)
    assert "normalised" in done.stderr
    return done.stdout + done.stderr


def test_the_commands_take_transcripts_as_typed_and_say_so(typed):
    assert "5 words: 0.00% before" in said_by("tune", "--dry-run", "graph", "s.npz", "text")
    assert "errors are 0.0%" in said_by("diagnose", "--jobs=1", "graph", "s.npz", "text", "d.html")
    said_by("sweep", "--beams=9", "--reference=text", "graph", "s.npz", "out")
    assert json.loads((typed / "out/sweep.json").read_text())["points"][0]["wer"] == 0
    assert all("normalised" in (typed / name).read_text() for name in ("d.html", "out/sweep.md"))
    lines = said_by("align", "graph", "s.npz", "text").splitlines()
    words = [line.split()[4] for line in lines if line.startswith("u ")]
    assert words == ["The", "cat", "sat", "NEW", "YORK"]


def test_a_sentence_without_spaces_is_aligned_in_the_graphs_words(tmp_path):
    names = ["<blank>", *"我们是学生"]
    graph = graph_of(tmp_path, names, ["我们 是 学生"])
    found = leanbeam.align(graph, spoken("我们是学生", names), "我们是学生。")
    assert [word.text for word in found.words] == ["我们", "是", "学生"]
