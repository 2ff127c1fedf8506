"""What each kind of network is given in place of the samples."""

from functools import cache

import kaldi_native_fbank
import numpy as np

from leanbeam.formats.arrays import FloatArray

RATE, HOP = 16000, 160
_FFT, _WINDOW = 512, 400
_EMPHASIS, _LOG_GUARD = 0.97, 2.0**-24


class Fbank:
    """Kaldi's filterbank as sherpa-onnx sets it, for one recording as its samples come.

    This is the library that sherpa-onnx uses. Our own front end is faster, but differs in the last
    bits, and a network with 8-bit weights turns that into other words.
    """

    def __init__(self, bins: int) -> None:
        options = kaldi_native_fbank.FbankOptions()
        options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
        options.mel_opts.num_bins, options.mel_opts.high_freq = bins, -400
        self._stream, self._bins, self._given = kaldi_native_fbank.OnlineFbank(options), bins, 0

    def accept(self, samples: FloatArray, *, last: bool = False) -> FloatArray:
        """The frames that these samples complete."""
        stream = self._stream
        stream.accept_waveform(RATE, samples.data)  # It reads an array more slowly.
        if last:
            stream.input_finished()
        numbers, self._given = range(self._given, stream.num_frames_ready), stream.num_frames_ready
        frames = np.array([stream.get_frame(n) for n in numbers], np.float32)
        stream.pop(len(numbers))
        return frames.reshape(-1, self._bins)


def nemo_features(samples: FloatArray, bins: int, *, normalise: bool) -> FloatArray:
    """Those of NeMo's AudioToMelSpectrogramPreprocessor, as frames × bins."""
    emphasised = np.r_[samples[:1], samples[1:] - np.float32(_EMPHASIS) * samples[:-1]]
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(emphasised, _WINDOW // 2), _WINDOW)
    window = np.hanning(_WINDOW).astype(np.float32)
    spectrum = np.fft.rfft(frames[::HOP][: len(samples) // HOP] * window, _FFT)
    features = np.log((spectrum.real**2 + spectrum.imag**2) @ _slaney_bank(bins) + _LOG_GUARD)
    if normalise:
        features = (features - features.mean(axis=0)) / (features.std(axis=0, ddof=1) + 1e-5)
    return np.asarray(features, np.float32)


def standardised(samples: FloatArray) -> FloatArray:
    return np.asarray((samples - samples.mean()) / np.sqrt(samples.var() + 1e-7))


@cache
def _slaney_bank(bins: int) -> FloatArray:
    """librosa's, as frequencies × bins: triangles of equal area, on a scale that is linear up to
    1 kHz, which is 15 mels, and then grows 6.4 times in 27 mels."""
    mels = np.linspace(0, 15 + 27 * np.log(RATE / 2000) / np.log(6.4), bins + 2)
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * 6.4 ** ((mels - 15) / 27))
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(_FFT, 1 / RATE)[:, None]
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle))
    return np.asarray(triangles.clip(min=0) * 2 / (high - low), np.float32)
