"""The manual's examples, run in order on the synthetic speech. Those that need something that is
not here, as blocks fenced `console` and `py` do, must at least parse."""

import gzip
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import LEANBEAM, SPEECH, sentence_arpa, tiny_ctc

import leanbeam
from leanbeam.scripts.cli import cli
from leanbeam.scripts.kaldi import TOOLS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOT_HERE = re.compile(r"facebook/|--scheduler|final\.mdl|JOB| -$| rough\b|dev/|~/|--beam-network")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch, small, spoken, en_us):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEANBEAM_DEVICE", "cpu")  # Parsing --device sets it.
    monkeypatch.setenv("PATH", f"{Path(LEANBEAM).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("recordings", "new-recordings", "labelled"):
        Path(name).mkdir()
        for clip in ("clip1", "clip3", "clip5"):
            shutil.copy(SPEECH / f"{clip}.opus", name)
    shutil.copy(SPEECH / "text", "text")
    shutil.copytree(small.folder, "graph")
    leanbeam.Pruning.plain(small, 9).save("pruning.npz")
    soundfile.write("talk.mp3", *soundfile.read(SPEECH / "clip3.opus"))
    Path("4gram.arpa.gz").write_bytes(gzip.compress(sentence_arpa(spoken.values()).encode()))
    Path("words.dict").write_text("thank TH AE NG K\nyou Y UW\n")
    return tmp_path


def run_shell(text, parse_only=False):
    for line in text.replace("\\\n", " ").splitlines():
        for command in re.findall(r"\bleanbeam ([^|>#\n]+)", line):
            name, *words = shlex.split(command.replace("JOB", "1"))
            if name in TOOLS:
                assert parse_only
            elif parse_only or NOT_HERE.search(line.strip()) or "cities.txt" in line:
                cli.get_command(None, name).make_context(name, words)
            elif ">" in line:
                subprocess.run(line, shell=True, check=True)
            else:
                cli.main([name, *words], standalone_mode=False)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, folder, clip_scores, capfd):
    names = {"leanbeam": leanbeam, "scores": clip_scores["clip3"]}
    if page.name == "ctc.md":
        shutil.rmtree("graph")
        Path("vocab.json").write_text("[" + ",".join(f'"{c}"' for c in tiny_ctc.CHARACTERS) + "]")
        names["logits"] = tiny_ctc.spoken("THANK|YOU|")
        names["chunks"] = np.array_split(names["logits"], 3)
    for language, text in blocks(page):
        if language in ("sh", "console"):
            run_shell(text, parse_only=language == "console")
        elif language == "py":
            compile(text, page.name, "exec")
        elif language == "make":
            Path("Makefile").write_text(text)
            Path("pruning.npz").unlink()
            subprocess.run(["make"], check=True, env=os.environ | {"MAKEFLAGS": ""})
            assert "thank you" in Path("transcripts.txt").read_text()
        elif language == "python":
            capfd.readouterr()
            exec(text.replace("distilbert/distilgpt2", "4gram.arpa.gz"), names)
            assert "thank" in capfd.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled_in(page):
    text = page.read_text()
    assert not re.search(r"<!-- [\w-]+ -->\n<!--", text)
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
