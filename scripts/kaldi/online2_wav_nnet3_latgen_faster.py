from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np

from leanbeam.decoder.acoustics.kaldi.cmvn import CmvnOptions, OnlineCmvn, read_global_stats
from leanbeam.decoder.acoustics.kaldi.features import FrontEnd
from leanbeam.decoder.acoustics.kaldi.inputs import Adaptation
from leanbeam.decoder.acoustics.kaldi.looped import LoopedUtterance, SilenceWeighting
from leanbeam.decoder.acoustics.kaldi.nnet3.network import Network
from leanbeam.decoder.acoustics.kaldi.scorer import Nnet3Scorer, check_features, extractor_for
from leanbeam.decoder.decoder import Decoder
from leanbeam.decoder.endpoints import at_endpoint
from leanbeam.decoder.lattice.lattice import Lattice
from leanbeam.formats.arrays import IntArray
from leanbeam.formats.errors import OptionError, SearchError
from leanbeam.formats.kaldi.config import Config, read_config
from leanbeam.formats.kaldi.ivectors import IvectorFiles
from leanbeam.formats.kaldi.lattices import COMPACT_LATTICE
from leanbeam.formats.kaldi.lookup import Lookup
from leanbeam.formats.kaldi.model_folder import EndpointRule, endpoint_rules
from leanbeam.formats.kaldi.tables import read_table, write_table
from leanbeam.formats.kaldi.transition_model import TransitionModel
from leanbeam.formats.kaldi.values import TOKENS
from leanbeam.formats.kaldi.waves import WAVE
from leanbeam.scripts.kaldi.common import Tally, integers, ratio, word_printer
from leanbeam.scripts.kaldi.nnet3 import FramesPerChunk, NetworkOptions, read_model
from leanbeam.scripts.kaldi.runner import NO_EFFECT, log
from leanbeam.scripts.kaldi.search import Options, Search


@dataclass(frozen=True)
class FeatureOptions:
    feature_type: Annotated[str, "mfcc or fbank"] = "mfcc"
    mfcc_config: Annotated[str, "The options of compute-mfcc-feats"] = ""
    fbank_config: Annotated[str, "The options of compute-fbank-feats"] = ""
    cmvn_config: Annotated[str, "Those of apply-cmvn-online, for the network's input"] = ""
    global_cmvn_stats: Annotated[str, "Where that CMVN starts from"] = ""
    ivector_extraction_config: Annotated[str, "The options of ivector-extract-online2"] = ""
    add_pitch: Annotated[bool, "Refused: leanbeam does not compute pitch"] = False
    online_pitch_config: Annotated[str, NO_EFFECT] = ""
    plp_config: Annotated[str, NO_EFFECT] = ""


def main(
    nnet3_in: str,
    fst_in: str,
    spk2utt_rspecifier: str,
    wav_rspecifier: str,
    lattice_wspecifier: str,
    *,
    options: Options,
    features: FeatureOptions,
    network_options: NetworkOptions,
    frames_per_chunk: FramesPerChunk = 24,
    online: Annotated[bool, "If false, each i-vector has heard the whole utterance"] = True,
    chunk_length: Annotated[float, "Seconds of audio that come at a time"] = 0.18,
    do_endpointing: Annotated[bool, "Stop an utterance at its first endpoint"] = False,
    endpoint: Annotated[Config, "silence-phones, and rule1 to rule5 as in Kaldi"],
    ivector_silence_weighting: Annotated[Config, "silence-phones, silence-weight and so on"],
    num_threads_startup: Annotated[int, NO_EFFECT] = 8,
) -> bool:
    """Decode recordings into lattices as if they were live, adapting to each speaker.

    Example: online2-wav-nnet3-latgen-faster --config=conf/online.conf \\
        final.mdl HCLG.fst ark:spk2utt scp:wav.scp ark:lat.ark
    """
    model, network = read_model(nnet3_in, network_options, frames_per_chunk)
    scorer, search = _scorer(features, nnet3_in, network), Search(model, options)
    rules, silence = endpoint_rules(endpoint), _phones(endpoint)
    if do_endpointing and not silence:
        raise OptionError("Endpointing requires nonempty --endpoint.silence-phones option")
    weighting = _weighting(ivector_silence_weighting, model) if scorer.extractor else None
    graph = search.graph_named(fst_in)
    graph = replace(graph, settings=replace(graph.settings, frame_shift=scorer.frame_shift))
    decoder = _Decoder(graph, **search.settings())
    piece = max(int(min(chunk_length, 1e6) * scorer.rate), 1) if chunk_length > 0 else 0

    def decode(utterance: LoopedUtterance) -> Lattice:
        decoder.begin()
        for scores in utterance.scores(piece if online and piece else 2**62, weighting):
            decoder.advance(scores)
            if len(scores) and weighting:
                utterance.alignment = decoder.alignment()
            if len(scores) and do_endpointing and decoder.has_ended(rules, silence):
                break
        result = decoder.finish()
        if not result.frames or not result.lattice:
            raise SearchError("it is shorter than a frame.")
        return result.lattice

    show_words, tally, cost, frames = word_printer(options.word_symbol_table), Tally(), 0.0, 0
    with (
        closing(Lookup(wav_rspecifier, WAVE, once=True)) as waves,
        write_table(lattice_wspecifier, COMPACT_LATTICE) as write,
    ):
        for _, keys in read_table(spk2utt_rspecifier, TOKENS):
            adaptation = Adaptation()
            for key in keys:
                try:
                    if (wave := waves.get(key)) is None:
                        raise SearchError("there is no audio for it.")
                    heard = LoopedUtterance(
                        scorer, wave.at(scorer.rate), frames_per_chunk, adaptation
                    )
                    lattice = search.determinized(key, decode(heard))
                except SearchError as error:
                    log.warning("Not producing output for utterance %s since %s", key, error)
                    tally.failed += 1
                    continue
                adaptation, best = heard.adaptation, lattice.best_path()
                show_words(key, best.word_ids)
                write(key, lattice)
                log.info("Decoded utterance %s", key)
                cost, frames = cost + best.cost, frames + len(best.alignment)
                tally.done += 1
    log.info("Decoded %d utterances, %d with errors.", tally.done, tally.failed)
    line = "Overall likelihood per frame was %g per frame over %d frames."
    log.info(line, ratio(-cost, frames), frames)
    return tally.done > 0


class _Decoder(Decoder):
    def alignment(self) -> IntArray:
        path = self._stream().peek().path
        return self.graph.hmms.alignment(path.labels(), np.diff(path.end_frames(), prepend=0))

    def has_ended(self, rules: Sequence[EndpointRule], silence_phones: list[int]) -> bool:
        return at_endpoint(self._stream(), rules, silence_phones)


def _scorer(options: FeatureOptions, name: str, network: Network) -> Nnet3Scorer:
    if options.add_pitch or (kind := options.feature_type) not in ("mfcc", "fbank"):
        raise OptionError("leanbeam computes mfcc and fbank features, but neither plp nor pitch")
    path = options.mfcc_config if kind == "mfcc" else options.fbank_config
    config = read_config(Path(path)) if path else Config(f"the default --{kind}-config")
    front_end = FrontEnd.of(config, kind)
    features = config.place, front_end.width
    check_features(features, name, network)
    cmvn = extractor = None
    if options.cmvn_config:
        if not options.global_cmvn_stats:
            raise OptionError("--cmvn-config needs --global-cmvn-stats")
        stats = read_global_stats(Path(options.global_cmvn_stats), features)
        cmvn = OnlineCmvn(CmvnOptions.of(read_config(Path(options.cmvn_config))), stats)
    if options.ivector_extraction_config:
        files = IvectorFiles.named_in(Path(options.ivector_extraction_config))
        extractor = extractor_for(files, features, name, network)
    elif network.ivector_width:
        raise OptionError(f"{name} takes i-vectors: give --ivector-extraction-config")
    return Nnet3Scorer(front_end, network, cmvn, extractor)


def _phones(options: Config) -> list[int]:
    return integers(options.get("silence_phones", "").replace(",", ":"), "silence-phones")


def _weighting(options: Config, model: TransitionModel) -> SilenceWeighting | None:
    options.allow_only(("silence_phones", "silence_weight", "max_state_duration"))
    phones, weight = _phones(options), options.get("silence_weight", 1.0)
    if not 0 <= weight <= 1:
        raise OptionError(f"--ivector-silence-weighting.silence-weight={weight} is not from 0 to 1")
    is_silence, longest = np.isin(model.transitions["phone"], phones), "max_state_duration"
    weighting = SilenceWeighting(is_silence, weight, min(options.get(longest, -1.0), 1e9))
    return weighting if phones and weight != 1 else None
