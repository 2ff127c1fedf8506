"""When an utterance has ended, by the rules of Kaldi's online decoders."""

from collections.abc import Collection, Sequence

import numpy as np

from leanbeam.decoder.stream import Stream
from leanbeam.formats.kaldi.model_folder import EndpointRule

_ROUNDING = 1e-6


def at_endpoint(
    stream: Stream, rules: Sequence[EndpointRule], silence_phones: Collection[int]
) -> bool:
    graph, so_far = stream.compiled.graph, stream.peek()
    labels, quiet_since = so_far.path.labels(), 0
    for arc in np.flatnonzero(labels)[::-1]:
        if graph.hmms.phone[labels[arc]] not in silence_phones:
            quiet_since = so_far.path.end_frames()[arc]
            break
    length = so_far.frames * graph.settings.frame_shift + _ROUNDING
    silence = length - quiet_since * graph.settings.frame_shift
    allowed = [
        rule.max_relative_cost
        for rule in rules
        if (quiet_since or not rule.must_contain_nonsilence)
        and silence >= rule.min_trailing_silence
        and length >= rule.min_utterance_length
    ]
    return bool(so_far.frames and allowed) and stream.cost_to_end() <= max(allowed)
