"""sherpa-onnx on the two zipformers, with one thread."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sentencepiece
import sherpa_onnx
import soundfile

RATE = 16000
TAIL = np.zeros(round(0.66 * RATE), np.float32)
"""As in its own examples."""


def ctc(data: Path) -> Any:
    files = (str(data / "zipformer/ctc" / name) for name in ("tokens.txt", "model.onnx"))
    return sherpa_onnx.OnlineRecognizer.from_zipformer2_ctc(*files, num_threads=1)


def transducer(data: Path, method: str = "modified_beam_search", **options: Any) -> Any:
    names = "tokens.txt", "encoder.int8.onnx", "decoder.onnx", "joiner.int8.onnx"
    files = (str(data / "zipformer/transducer" / name) for name in names)
    return sherpa_onnx.OnlineRecognizer.from_transducer(
        *files, num_threads=1, decoding_method=method, **options
    )


def with_hotwords(data: Path, work: Path, score: float) -> Any:
    model = sentencepiece.SentencePieceProcessor(str(data / "zipformer/transducer/bpe.model"))
    lines = (f"{model.id_to_piece(n)}\t{model.get_score(n)}\n" for n in range(len(model)))
    (path := work / "bpe.vocab").write_text("".join(lines))
    return transducer(data, modeling_unit="bpe", bpe_vocab=str(path), hotwords_score=score)


def words_so_far(
    recognizer: Any, path: Path, block: int, hotwords: str = ""
) -> Iterator[list[str]]:
    """After each block of samples, and at the end."""
    stream = recognizer.create_stream(hotwords) if hotwords else recognizer.create_stream()
    samples = soundfile.read(path, dtype="float32")[0]
    for part in [*(samples[i : i + block] for i in range(0, len(samples), block)), TAIL]:
        stream.accept_waveform(RATE, part)
        if part is TAIL:
            stream.input_finished()
        while recognizer.is_ready(stream):
            recognizer.decode_stream(stream)
        yield recognizer.get_result(stream).split()


def words(recognizer: Any, path: Path, hotwords: str = "") -> list[str]:
    return [*words_so_far(recognizer, path, 1000 * RATE, hotwords)][-1]
