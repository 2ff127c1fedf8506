"""Video and AAC files, and calls with a speaker on each channel."""

import numpy as np
import pytest
import soundfile
from support import SPEECH, lines_by_key, run
from support.containers import CODECS, RATE, write_container

from leanbeam.formats.audio import Audio
from leanbeam.formats.corpus import open_corpus
from leanbeam.formats.errors import FileError


def samples_of(audio, rate=RATE):
    return np.concatenate(list(audio.blocks(rate)))


@pytest.fixture(scope="module")
def call():
    left, right = (samples_of(Audio(SPEECH / f"{clip}.opus")) for clip in ("clip1", "clip3"))
    both = np.zeros((max(len(left), len(right)), 2), np.float32)
    both[: len(left), 0], both[: len(right), 1] = left, right
    return both


@pytest.fixture(scope="module", params=CODECS)
def container(request, call, tmp_path_factory):
    return write_container(tmp_path_factory.mktemp("video") / f"call.{request.param}", call)


def assert_sounds_like(found, expected):
    """Within 2 ms, as Matroska counts whole milliseconds."""
    assert abs(len(found) - len(expected)) < 0.03 * RATE
    middle = found[100 : len(expected) - 100]
    assert np.correlate(expected, middle).max() > 0.98 * np.sqrt(
        middle @ middle * (expected @ expected)
    )


def test_each_channel_of_a_container_is_what_was_put_in(container, call):
    for channel in (0, 1):
        assert_sounds_like(samples_of(Audio(container, channel=channel)), call[:, channel])


@pytest.mark.parametrize("start", [0.25, 1.25])
def test_a_segment_of_a_container_starts_on_time(container, start, call):
    expected = call[int(start * RATE) :][:RATE].mean(axis=1)
    assert_sounds_like(samples_of(Audio(container, start, start + 1)), expected)


def test_a_container_has_a_length_and_nothing_after_it(container, call):
    assert Audio(container).span() == pytest.approx((0, len(call) / RATE), abs=0.03)
    with pytest.raises(FileError, match=r"starts at 99\.0 s, after the end"):
        samples_of(Audio(container, 99))


def test_sound_that_starts_after_the_picture_keeps_its_times(call, tmp_path):
    audio = Audio(write_container(tmp_path / "late.mkv", call, delay=2))
    assert_sounds_like(samples_of(audio), np.r_[np.zeros(2 * RATE), call.mean(axis=1)])


def test_a_video_without_sound_says_so(tmp_path):
    with pytest.raises(FileError, match="no sound in it"):
        samples_of(Audio(write_container(tmp_path / "mute.mp4", None)))


def test_a_playlist_does_not_open_other_files(call, tmp_path):
    other = write_container(tmp_path / "other.m4a", call)
    (tmp_path / "list.mp4").write_text(f"ffconcat version 1.0\nfile {other}\n")
    with pytest.raises(FileError, match="cannot be read as audio"):
        samples_of(Audio(tmp_path / "list.mp4"))


def test_a_call_is_decoded_a_channel_at_a_time(call, small, spoken, tmp_path):
    write_container(tmp_path / "video.webm", call)
    soundfile.write(tmp_path / "call.wav", call, RATE)
    soundfile.write(tmp_path / "mono.wav", call[:, 0], RATE)
    heard = lines_by_key(run("decode", "--each-channel", small.folder, tmp_path).stdout)
    expected = {
        f"{key}-{n}": spoken[f"clip{2 * n + 1}"] for key in ("call", "video") for n in (0, 1)
    }
    assert heard == expected | {"mono": spoken["clip1"]}


@pytest.fixture
def data_folder(call, tmp_path):
    soundfile.write(tmp_path / "call.wav", call, RATE, "FLOAT")
    (tmp_path / "wav.scp").write_text(f"call cat {tmp_path}/call.wav |\n")

    def with_segments(text, **options):
        (tmp_path / "segments").write_text(text)
        return {u.key: u.content for u in open_corpus(tmp_path, **options)}

    return with_segments


def test_the_fifth_column_of_segments_is_the_channel(data_folder, call):
    audios = data_folder("a call 0 1 0\nb call 1 2 1\nc call 0 1 B\nd call 0 1\n")
    assert (samples_of(audios["a"]) == call[:RATE, 0]).all()
    assert (samples_of(audios["b"]) == call[RATE : 2 * RATE, 1]).all()
    assert (samples_of(audios["d"]) == call[:RATE].mean(axis=1)).all()
    assert audios["b"].speaker.recordings == (audios["b"], audios["c"])
    assert len({audios[key].identity() for key in "acd"}) == 3


def test_each_channel_of_a_segment_has_its_own_speaker(data_folder):
    audios = data_folder("a call 0 1\nb call 1 2\nc call 0 1 1\n", each_channel=True)
    assert [*audios] == ["a-0", "a-1", "b-0", "b-1", "c"]
    assert audios["a-1"].speaker.recordings == (audios["a-1"], audios["b-1"])


@pytest.mark.parametrize("column", ["left", "-2", "0 1"])
def test_a_bad_channel_is_refused_by_key(column, data_folder):
    with pytest.raises(FileError, match=r"segments: a needs .* may have a channel"):
        data_folder(f"a call 0 1 {column}\n")


def test_a_channel_that_the_recording_lacks_is_named(data_folder):
    with pytest.raises(FileError, match="no channel 2: it has 2, counted from 0"):
        samples_of(data_folder("a call 0 1 2\n")["a"])
