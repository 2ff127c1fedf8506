import re
import shutil
import subprocess

import numpy as np
import pytest
from support import run

from leanbeam import Config, Decoder
from leanbeam.training.evaluation.diagnosis import Cause, Doctor

HOSTILE = "<img/src=x/onerror=document.title='run'>&\"$rows"


@pytest.mark.parametrize(
    ("narrow", "criterion"),
    [
        ({"beam": 3}, "beam"),
        ({"max_active": 4}, "max_active"),
        ({"config": Config(word_end_beam=0.01)}, "word_end_beam"),
    ],
)
def test_search_errors_go_away_at_the_wide_beam(en_us, clip_scores, spoken, narrow, criterion):
    doctor, wide, losses = Doctor(Decoder(en_us, **narrow), 10), Decoder(en_us), []
    for key, scores in list(clip_scores.items())[:4]:
        heard = wide.decode(scores).text.split()
        for pair in doctor.diagnose(scores, spoken[key]).pairs:
            if pair.cause == Cause.SEARCH:
                assert not pair.said or pair.said in heard
                assert pair.loss.word in ("", *heard)
                losses.append(pair.loss.criterion)
    assert max(losses, key=losses.count) == criterion


def test_a_wrong_transcript_is_the_models_error_or_the_lexicons(small, clip_scores, spoken):
    said = ["zyzzyva", spoken["clip2"][1], *spoken["clip3"][2:]]
    pairs = Doctor(Decoder(small), 12).diagnose(clip_scores["clip3"], said).pairs
    assert [pair.cause for pair in pairs] == [Cause.LEXICON, Cause.MODEL, *[None] * (len(said) - 2)]


@pytest.fixture(scope="module")
def page(small, clip_scores, spoken, tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnosis")
    np.savez(folder / "<b>.npz", clean=clip_scores["clip1"], **{HOSTILE: clip_scores["clip3"]})
    lines = [["clean", *spoken["clip1"]], [HOSTILE, HOSTILE, *spoken["clip3"][1:]]]
    (folder / "text").write_text("".join(" ".join(line) + "\n" for line in lines))
    done = run("diagnose", small.folder, "<b>.npz", "text", "page.html", cwd=folder)
    assert "outside the lexicon: 4" in done.stdout  # Its marks split the word.
    return folder / "page.html"


def test_the_page_is_self_contained_and_keeps_text_as_text(page):
    html = page.read_text()
    assert html.count("&lt;img/src") == 1
    assert not re.search("<img|<b>|<link|https?:", html)


def test_a_browser_sorts_the_utterances_by_errors(page, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    click = "<script>document.querySelectorAll('thead button')[1].click()</script>"
    (tmp_path / "clicked.html").write_text(page.read_text() + click)
    options = "--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"
    command = [
        browser,
        *options,
        f"--user-data-dir={tmp_path}",
        (tmp_path / "clicked.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=100, check=True).stdout
    assert re.findall(r"</th><td>(\d+)", page.read_text()) == ["0", "4"]
    assert re.findall(r"</th><td>(\d+)", dom) == ["4", "0"]
    assert "<title>Diagnosis of &lt;b&gt;.npz</title>" in dom
