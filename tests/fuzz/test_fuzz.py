"""A seeded sample of what `make fuzz` does."""

import re
import warnings
from itertools import islice

import pytest
from fuzz.campaign import cases
from fuzz.targets import TARGETS

from leanbeam.scripts.kaldi import TOOLS


@pytest.mark.parametrize("parser", TARGETS)
def test_a_changed_file_is_read_or_refused_with_our_own_error(
    parser, tmp_path, monkeypatch, caplog
):
    caplog.set_level("CRITICAL", "leanbeam")  # pytest-xdist cannot report keys that are not UTF-8.
    monkeypatch.chdir(tmp_path)
    for _, fault in islice(cases(parser, tmp_path, seed=0), 100):
        if fault:
            raise fault


@pytest.mark.parametrize("value", ["-1", "inf", "nan", "99999999999999999999"])
def test_no_number_in_a_config_file_gives_a_traceback(value, tmp_path):
    run, tried = TARGETS["kaldi_tools"](tmp_path), 0
    for config in (tmp_path / tool for tool in TOOLS):
        for option in re.findall(r"(--[\w-]+)=[-\d]", config.read_text()):
            config.write_text(f"{option}={value}")
            with warnings.catch_warnings(action="ignore"):
                assert run(config) in ([0], [1], [255])
            tried += 1
    assert tried > 3 * len(TOOLS)
