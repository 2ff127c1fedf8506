"""Kaldi's MFCC and filterbank features, as the samples come."""

import math
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from leanbeam.decoder import _core
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import HIGHEST_RATE, LOWEST_RATE
from leanbeam.formats.errors import FileError, located
from leanbeam.formats.kaldi.config import Config, read_config

_EPSILON, _FULL_SCALE = 2.0**-23, 32768
_FRAMES_IN_CACHE = 128
_NO_EFFECT = {"allow_downsample", "allow_upsample", "max_feature_vectors", "vtln_low", "vtln_high"}
_NO_EFFECT |= {"debug_mel", "channel", "min_duration", "output_format"}


@dataclass(frozen=True)
class FeatureOptions:
    """Those of compute-mfcc-feats and compute-fbank-feats, with the former's defaults."""

    sample_frequency: float = 16000.0
    frame_length: float = 25.0
    """Milliseconds, as is the shift."""
    frame_shift: float = 10.0
    snip_edges: bool = True
    dither: float = 1.0
    remove_dc_offset: bool = True
    preemphasis_coefficient: float = 0.97
    window_type: str = "povey"
    blackman_coeff: float = 0.42
    round_to_power_of_two: bool = True
    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    """If not positive, it counts down from half the sample rate."""
    use_energy: bool = True
    energy_floor: float = 0.0
    raw_energy: bool = True
    htk_compat: bool = False
    use_power: bool = True
    use_log_fbank: bool = True
    num_ceps: int = 13
    """0 for a filterbank."""
    cepstral_lifter: float = 22.0

    def __post_init__(self) -> None:
        if self.htk_compat:
            raise FileError("leanbeam does not compute features with --htk-compat")
        if not LOWEST_RATE <= self.sample_frequency <= HIGHEST_RATE:
            raise FileError(f"a sample rate of {self.sample_frequency:g} Hz cannot be speech")
        if (
            not 1 <= self.frame_shift <= self.frame_length <= 200
            or self.samples(self.frame_length) < 2
        ):
            raise FileError("a frame must last from 1 to 200 ms, and no less than its shift")
        if not 0 <= self.low_freq < self.top_frequency <= self.sample_frequency / 2:
            raise FileError("--low-freq and --high-freq do not fit the sample rate")
        if not (3 <= self.num_mel_bins <= 512 and 0 <= self.num_ceps <= self.num_mel_bins):
            raise FileError("there must be 3 to 512 mel bins, and no more cepstra than bins")
        small = self.dither, self.blackman_coeff, self.cepstral_lifter, self.energy_floor
        if not (0 <= self.preemphasis_coefficient <= 1 and max(map(abs, small)) < 1e6):
            raise FileError("a coefficient is out of range")

    @property
    def top_frequency(self) -> float:
        return self.high_freq + (self.sample_frequency / 2 if self.high_freq <= 0 else 0)

    def samples(self, milliseconds: float) -> int:
        return int(self.sample_frequency * 0.001 * milliseconds)


def _window(options: FeatureOptions, length: int) -> FloatArray:
    angle, blackman = np.linspace(0, 2 * np.pi, length), options.blackman_coeff
    hann = (0.5 - 0.5 * np.cos(angle)).clip(min=0)
    windows = {
        "povey": hann**0.85,
        "hanning": hann,
        "hamming": 0.54 - 0.46 * np.cos(angle),
        "sine": np.sin(angle / 2),
        "rectangular": np.ones(length),
        "blackman": blackman - 0.5 * np.cos(angle) + (0.5 - blackman) * np.cos(2 * angle),
    }
    if options.window_type not in windows:
        raise FileError(f"--window-type must be one of {', '.join(windows)}")
    return np.asarray(windows[options.window_type], np.float32)


def _mel_bank(options: FeatureOptions, fft_size: int) -> FloatArray:
    """Triangles that are even in mels, as bins × frequencies."""
    hertz = np.fft.rfftfreq(fft_size, 1 / options.sample_frequency)
    low, high = np.log1p(np.array([options.low_freq, options.top_frequency]) / 700)
    place = (np.log1p(hertz / 700) - low) / (high - low) * (options.num_mel_bins + 1)
    distance = np.abs(place - np.arange(1, options.num_mel_bins + 1)[:, None])
    return np.asarray((1 - distance).clip(min=0), np.float32)


def _cepstral_transform(options: FeatureOptions) -> FloatArray:
    """The DCT, and then the lifter."""
    orders, bins = np.arange(options.num_ceps)[:, None], options.num_mel_bins
    matrix = np.cos(np.pi / bins * (np.arange(bins) + 0.5) * orders) * math.sqrt(2 / bins)
    matrix[:1] /= math.sqrt(2)
    if lifter := options.cepstral_lifter:
        matrix *= 1 + lifter / 2 * np.sin(np.pi * orders / lifter)
    return np.asarray(matrix, np.float32)


def _linear(matrix: FloatArray) -> _core.Affine:
    """BLAS would start threads for this."""
    return _core.Affine(matrix, np.zeros(len(matrix), np.float32))


class FrontEnd:
    """It draws no dither, so results repeat. A frame that is quieter than the dither, as digital
    silence is, gets the dither's mean power: no model has heard less."""

    def __init__(self, options: FeatureOptions) -> None:
        self.options, self.rate = options, round(options.sample_frequency)
        self.length, self.shift = map(options.samples, (options.frame_length, options.frame_shift))
        self.width = options.num_ceps or options.num_mel_bins + options.use_energy
        power_of_two = 1 << (self.length - 1).bit_length()
        self._fft_size = power_of_two if options.round_to_power_of_two else self.length
        self._window = _window(options, self.length)
        self._mel_bank = _linear(_mel_bank(options, self._fft_size))
        self._cepstra = _linear(_cepstral_transform(options)) if options.num_ceps else None
        emphasis = np.fft.rfft([1, -options.preemphasis_coefficient], self._fft_size)
        self._dither_power = options.dither**2 * (self._window**2).sum() * np.abs(emphasis) ** 2

    @classmethod
    def of(cls, config: Config, kind: str) -> "FrontEnd":
        """`kind` is mfcc or fbank."""
        config.allow_only(_NO_EFFECT | {field.name for field in fields(FeatureOptions)})
        defaults = (
            FeatureOptions(use_energy=False, num_ceps=0) if kind == "fbank" else FeatureOptions()
        )
        options = config.fill(defaults)
        with located(config.place):
            return cls(options)

    @classmethod
    def read(cls, path: Path) -> "FrontEnd":
        return cls.of(read_config(path), "fbank" if path.name.startswith("fbank") else "mfcc")

    def features(self, frames: FloatArray) -> FloatArray:
        """From frames × samples between −1 and 1."""
        options = self.options
        frames = frames * np.float32(_FULL_SCALE)
        if options.remove_dc_offset:
            frames -= frames.mean(axis=1, keepdims=True)
        energy = np.einsum("ij,ij->i", frames, frames)
        quiet = energy < options.dither**2 * self.length / 4
        energy[quiet] += options.dither**2 * self.length
        frames[:, 1:] -= np.float32(options.preemphasis_coefficient) * frames[:, :-1]
        frames[:, 0] *= 1 - options.preemphasis_coefficient
        frames *= self._window
        spectrum = np.fft.rfft(frames, self._fft_size)
        power = spectrum.real**2 + spectrum.imag**2
        power[quiet] += self._dither_power
        result = self._mel_bank(power if options.use_power else np.sqrt(power))
        if options.use_log_fbank:
            result = np.log(np.maximum(result, _EPSILON))
        if self._cepstra:
            result = self._cepstra(result)
        if not options.use_energy:
            return result
        if not options.raw_energy:
            energy = np.einsum("ij,ij->i", frames, frames) + quiet * self._dither_power.mean()
        log_energy = np.log(np.maximum(energy, max(_EPSILON, options.energy_floor)))
        rest = result[:, 1:] if self._cepstra else result
        return np.column_stack([log_energy, rest]).astype(np.float32)


class FeatureStream:
    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._samples: FloatArray = np.zeros(0, np.float32)
        self._heard = self._frames = 0
        # Without snip-edges, frames are centred, and the signal is mirrored at its ends.
        is_centred = not front_end.options.snip_edges
        self._to_mirror = (front_end.length // 2 - front_end.shift // 2) * is_centred

    def samples_for(self, frames: int) -> int:
        """How many more it takes, at least, until this many frames come."""
        length, shift = self._front_end.length, self._front_end.shift
        return length + (frames - 1) * shift - len(self._samples) - self._to_mirror

    def accept(self, samples: FloatArray, *, last: bool = False) -> FloatArray:
        """The frames that these samples complete."""
        front_end = self._front_end
        length, shift = front_end.length, front_end.shift
        self._heard += len(samples)
        samples = np.concatenate([self._samples, samples], dtype=np.float32)
        most = len(samples)
        if not front_end.options.snip_edges:
            most = (self._heard + shift // 2) // shift - self._frames
            if len(samples) >= length or (last and most):
                samples = np.pad(samples, (self._to_mirror, length * last), "symmetric")
                self._to_mirror = 0
        count = min(max((len(samples) - length) // shift + 1, 0), most)
        self._samples, self._frames = samples[count * shift :], self._frames + count
        frames = np.ndarray((count, length), np.float32, samples, strides=(4 * shift, 4))
        starts = range(0, count, _FRAMES_IN_CACHE)
        parts = [front_end.features(frames[i : i + _FRAMES_IN_CACHE]) for i in starts]
        return np.concatenate(parts) if parts else np.zeros((0, front_end.width), np.float32)
