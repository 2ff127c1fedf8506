import os
import struct
import subprocess
import sys

import kaldiio
import numpy as np
import pytest

from leanbeam import Error
from leanbeam.formats.kaldi.matrices import MATRIX
from leanbeam.formats.kaldi.tables import read_table, write_table

RNG = np.random.default_rng(0)
MATRICES = {"one": RNG.normal(size=(12, 3)).astype(np.float32), "two": RNG.normal(size=(9, 4))}


def assert_same(entries, expected=MATRICES, tolerance=1e-6):
    entries = dict(entries)
    assert list(entries) == list(expected)
    for key, matrix in expected.items():
        np.testing.assert_allclose(entries[key], matrix, atol=tolerance)


@pytest.fixture
def archive(tmp_path):
    kaldiio.save_ark(str(tmp_path / "a.ark"), MATRICES, scp=str(tmp_path / "a.scp"))
    return tmp_path / "a.ark"


@pytest.mark.parametrize("form", ["ark:{}", "ark,s,cs:{}", "o,ark,bg:cat {} |", "scp:{scp}"])
def test_we_read_what_kaldiio_writes(archive, form):
    assert_same(read_table(form.format(archive, scp=archive.with_suffix(".scp")), MATRIX))


@pytest.mark.parametrize("form", ["ark:{}", "ark,t:{}", "ark,f:| cat > {}"])
def test_kaldiio_reads_what_we_write(tmp_path, form):
    with write_table(form.format(tmp_path / "a.ark"), MATRIX) as write:
        for key, matrix in MATRICES.items():
            write(key, matrix)
    assert_same(kaldiio.load_ark(str(tmp_path / "a.ark")))
    assert_same(read_table(f"ark:{tmp_path}/a.ark", MATRIX))


def test_a_script_file_points_into_its_archive(tmp_path):
    with write_table(f"ark,scp:{tmp_path}/a.ark,{tmp_path}/a.scp", MATRIX) as write:
        for key, matrix in MATRICES.items():
            write(key, matrix)
    assert_same(kaldiio.load_scp(str(tmp_path / "a.scp")))


@pytest.mark.parametrize(("method", "kind"), [(2, b"CM "), (3, b"CM2"), (5, b"CM3")])
def test_compressed_matrices_equal_kaldiios(tmp_path, method, kind):
    path = tmp_path / "a.ark"
    kaldiio.save_ark(str(path), MATRICES, compression_method=method)
    assert kind in path.read_bytes()
    assert_same(read_table(f"ark:{path}", MATRIX), dict(kaldiio.load_ark(str(path))), 1e-5)


@pytest.mark.parametrize("name", ["feats", "feats_ascii", "feats_compressed"])
def test_kaldis_own_archives_equal_kaldiios(data, name):
    path = data / "kaldi/archives" / f"{name}.ark"
    assert_same(read_table(f"ark:{path}", MATRIX), dict(kaldiio.load_ark(str(path))), 1e-4)


def test_ranges_include_both_ends(archive, tmp_path):
    (tmp_path / "r.scp").write_text(f"rows {archive}:4[2:4]\nboth {archive}:4[:,1:1]\n")
    expected = {"rows": MATRICES["one"][2:5], "both": MATRICES["one"][:, 1:2]}
    assert_same(read_table(f"scp:{tmp_path}/r.scp", MATRIX), expected)


def test_a_cut_archive_gives_what_is_whole_and_then_names_the_rest(archive):
    archive.write_bytes(archive.read_bytes()[:-5])
    entries = read_table(f"ark:{archive}", MATRIX)
    assert next(entries)[0] == "one"
    with pytest.raises(Error, match="utterance two: cut short"):
        next(entries)
    assert [key for key, _ in read_table(f"ark,p:{archive}", MATRIX)] == ["one"]


def test_a_failed_command_is_named(archive):
    with pytest.raises(Error, match="failed with status 3"):
        list(read_table(f"ark:cat {archive}; exit 3 |", MATRIX))
    with pytest.raises(Error, match="status 4"), write_table("ark:| exit 4", MATRIX) as write:
        write("big", np.zeros((1000, 100), np.float32))


def test_a_huge_header_is_refused_before_any_allocation(tmp_path):
    (tmp_path / "a.ark").write_bytes(b"k \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 9))
    with pytest.raises(Error, match="2147483647 × 9"):
        list(read_table(f"ark:{tmp_path}/a.ark", MATRIX))


def test_commands_in_a_script_file_can_be_forbidden(tmp_path):
    (tmp_path / "a.scp").write_text(f"k touch {tmp_path}/ran |\n")
    with pytest.raises(Error, match="--no-pipes"):
        list(read_table(f"scp,p:{tmp_path}/a.scp", MATRIX, pipes=False))
    assert not (tmp_path / "ran").exists()


def test_kaldi_io_leaves_no_trace():
    program = (
        "import os; from leanbeam.formats.kaldi.matrices import kaldi_io; kaldi_io();"
        "print(os.environ['PATH'], 'KALDI_ROOT' in os.environ)"
    )
    clean = {"PATH": os.environ["PATH"]}
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, env=clean
    )
    assert (done.stdout, done.stderr) == (f"{os.environ['PATH']} False\n", "")
