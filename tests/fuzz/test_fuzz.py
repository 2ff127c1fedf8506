"""A seeded sample of what `make fuzz` does."""

import re
from itertools import islice
from pathlib import Path

import pytest
from fuzz.campaign import cases
from fuzz.targets import TARGETS


def test_the_makefile_names_every_parser():
    makefile = (Path(__file__).parents[2] / "Makefile").read_text().replace("\\\n", "")
    assert re.search(r"PARSERS := (.*)", makefile)[1].split() == list(TARGETS)


@pytest.mark.parametrize("parser", TARGETS)
def test_a_changed_file_is_read_or_refused_with_our_own_error(parser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, fault in islice(cases(parser, tmp_path, seed=0), 100):
        if fault:
            raise fault
