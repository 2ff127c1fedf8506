"""From samples to the scores of an nnet3 model's pdfs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from leanbeam.decoder.acoustics.kaldi.cmvn import CmvnOptions, OnlineCmvn, read_global_stats
from leanbeam.decoder.acoustics.kaldi.features import FeatureStream, FrontEnd
from leanbeam.decoder.acoustics.kaldi.inputs import Adaptation, Chunks, InputStream
from leanbeam.decoder.acoustics.kaldi.ivectors import IvectorExtractor
from leanbeam.decoder.acoustics.kaldi.nnet3.network import Network, NetworkStream, read_network
from leanbeam.decoder.acoustics.kaldi.speakers import SpeakerCmvn, feature_blocks
from leanbeam.formats.arrays import FloatArray
from leanbeam.formats.audio import Audio, LiveAudio
from leanbeam.formats.errors import FileError, MismatchError, SearchError
from leanbeam.formats.kaldi.ivectors import IvectorFiles, check_same
from leanbeam.formats.kaldi.model_folder import ModelFolder

LIVE_CHUNK = 24
"""Frames, as in Vosk. Fewer rows at a time would not pay for reading the weights."""
_FILE_CHUNK, _BLOCK_FRAMES = 1000, 144
_LIVE_CMVN_WINDOW, _LIVE_CMVN_START = 6000, 100


class Nnet3Scorer:
    def __init__(
        self,
        front_end: FrontEnd,
        network: Network,
        cmvn: OnlineCmvn | SpeakerCmvn | None = None,
        extractor: IvectorExtractor | None = None,
    ) -> None:
        self.front_end, self.network, self.cmvn, self.extractor = (
            front_end,
            network,
            cmvn,
            extractor,
        )
        self.rate, self.num_units = front_end.rate, network.output_width
        self.frame_shift = front_end.shift * network.subsampling / front_end.rate

    def stream(self, adaptation: Adaptation | None = None) -> "ScoreStream":
        """For one utterance, or for hours. `adaptation` is that of the speaker's last stream."""
        cmvn, first = self.cmvn, LIVE_CHUNK + self.network.right_context
        if isinstance(cmvn, SpeakerCmvn):
            # The speaker's mean is not known yet. That of the last minute comes closest.
            window, start = _LIVE_CMVN_WINDOW, _LIVE_CMVN_START
            options = replace(
                cmvn.options, cmn_window=window, speaker_frames=window, global_frames=start
            )
            cmvn = OnlineCmvn(options, np.zeros((2, self.front_end.width + 1)))
            first = first if adaptation else max(first, start)
        return ScoreStream(self, self._inputs(cmvn, Chunks(first, LIVE_CHUNK), adaptation))

    def score(self, audio: Audio) -> Iterator[FloatArray]:
        if isinstance(audio, LiveAudio):
            return filter(len, self.stream().scores(audio.blocks(self.rate)))
        return self._of_file(audio)

    def score_features(self, features: FloatArray) -> FloatArray:
        """From features with their CMVN done, as nnet3-compute takes them."""
        if self.extractor:
            raise MismatchError("this model computes i-vectors, so it takes audio and not features")
        return self.network.run(features)

    def _inputs(
        self, cmvn: OnlineCmvn | None, chunks: Chunks, adaptation: Adaptation | None = None
    ) -> InputStream:
        width = self.front_end.width
        return InputStream(width, cmvn, self.extractor, chunks, adaptation or Adaptation())

    def _of_file(self, audio: Audio) -> Iterator[FloatArray]:
        """Nobody waits for the first words, so the i-vectors can look ahead."""
        chunks, network = Chunks(_FILE_CHUNK, _FILE_CHUNK), NetworkStream(self.network)
        if isinstance(self.cmvn, SpeakerCmvn):
            blocks, inputs = self.cmvn.blocks(audio), self._inputs(None, chunks)
        else:
            blocks, inputs = feature_blocks(self.front_end, audio), self._inputs(self.cmvn, chunks)

        def scores(rows: FloatArray) -> Iterator[FloatArray]:
            parts = (rows[i : i + _BLOCK_FRAMES] for i in range(0, len(rows), _BLOCK_FRAMES))
            return filter(len, map(network.accept, parts))

        for block in blocks:
            yield from scores(inputs.accept(block))
        rest = inputs.accept(np.zeros((0, self.front_end.width), np.float32), last=True)
        whole = max(len(rest) - 1, 0) // _BLOCK_FRAMES * _BLOCK_FRAMES
        yield from scores(rest[:whole])
        yield from filter(len, [network.accept(rest[whole:], last=True)])


class ScoreStream:
    """Takes samples between −1 and 1 at the scorer's rate, and gives frames × pdfs."""

    def __init__(self, scorer: Nnet3Scorer, inputs: InputStream) -> None:
        self._features, self._inputs = FeatureStream(scorer.front_end), inputs
        self._network = NetworkStream(scorer.network)
        self._nothing = np.zeros((0, scorer.num_units), np.float32)
        self._pieces, self._waiting = [np.zeros(0, np.float32)], 0
        self._finished = False

    @property
    def adaptation(self) -> Adaptation:
        return self._inputs.adaptation

    def accept(self, samples: FloatArray) -> FloatArray:
        """Often no frames: they come a chunk at a time."""
        self._pieces.append(np.array(samples, np.float32))
        self._waiting += len(samples)
        if self._waiting < self._features.samples_for(self._inputs.missing):
            return self._nothing
        return self._advance(last=False)

    def finish(self) -> FloatArray:
        """The frames that are left. The stream takes no more after this."""
        return self._nothing if self._finished else self._advance(last=True)

    def scores(self, pieces: Iterable[FloatArray]) -> Iterator[FloatArray]:
        yield from map(self.accept, pieces)
        yield self.finish()

    def _advance(self, *, last: bool) -> FloatArray:
        if self._finished:
            raise SearchError("this stream is finished. Start another.")
        samples, self._finished = np.concatenate(self._pieces), last
        self._pieces[1:], self._waiting = [], 0
        features = self._features.accept(samples, last=last)
        return self._network.accept(self._inputs.accept(features, last=last), last=last)


def check_features(features: tuple[object, int], name: object, network: Network) -> None:
    """`features` are the file that says how many there are in a frame, and that number."""
    if network.feature_width - features[1] in (3, 4):
        raise MismatchError(
            f"{name} takes {network.feature_width} features, and {features[0]} makes "
            f"{features[1]}. If the rest are pitch: leanbeam does not compute that."
        )
    check_same("features", features, (name, network.feature_width))


def extractor_for(
    files: IvectorFiles, features: tuple[object, int], name: object, network: Network
) -> IvectorExtractor:
    extractor = IvectorExtractor(files, features)
    ours, wanted = extractor.dimension, network.ivector_width
    check_same("numbers in an i-vector", (files.extractor, ours), (name, wanted))
    return extractor


def load_scorer(folder: ModelFolder) -> Nnet3Scorer:
    if folder.pitch_config:
        raise FileError(f"{folder.pitch_config}: leanbeam does not compute pitch features")
    front_end = FrontEnd.read(folder.feature_config)
    features = folder.feature_config, front_end.width
    network = read_network(folder.network, folder.settings.frame_subsampling_factor)[1]
    check_features(features, folder.network, network)
    extractor = None
    if network.ivector_width:
        files = IvectorFiles.in_folder(folder.ivector_folder or folder.path / "ivector")
        extractor = extractor_for(files, features, folder.network, network)
    cmvn: OnlineCmvn | SpeakerCmvn | None = None
    options = CmvnOptions.of(folder.cmvn_config)
    if folder.global_cmvn:
        cmvn = OnlineCmvn(options, read_global_stats(folder.global_cmvn, features))
    elif folder.cmvn_options and options.norm_means:
        cmvn = SpeakerCmvn(front_end, options)
    return Nnet3Scorer(front_end, network, cmvn, extractor)
