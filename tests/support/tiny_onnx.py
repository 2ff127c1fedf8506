"""Small ONNX models with random weights, with the inputs, outputs and metadata of real exports."""

import json

import numpy as np
import onnx
import onnx.parser

PIECES = ["▁A", "▁THE", "▁CAT", "▁S", "AT", "T", "A", "S", "E"]
_HEAD = '<ir_version: 8, opset_import: ["" : 17]>'
WIDTH, CELLS = 12, 6


def save(path, text, weights, **metadata):
    """`text` is a graph in ONNX's own syntax. A weight is an array, or a shape and its spread."""
    random = np.random.default_rng(sorted(map(len, weights)))
    model = onnx.parser.parse_model(_HEAD + text)
    for name, value in weights.items():
        if isinstance(value, tuple):
            value = random.normal(0, value[-1], value[:-1]).astype(np.float32)
        model.graph.initializer.append(onnx.numpy_helper.from_array(np.asarray(value), name))
    onnx.helper.set_model_props(model, {key: str(value) for key, value in metadata.items()})
    path.parent.mkdir(parents=True, exist_ok=True)
    onnx.save(model, path)


def save_tokens(path, tokens):
    path.write_text("".join(f"{token} {number}\n" for number, token in enumerate(tokens)))


def _bias(outputs, blank, lead):
    return lead * np.eye(outputs, dtype=np.float32)[blank]


def _fbank_network(path, output, width, mean, bias, **metadata):
    text = f"""g (float[N, T, 80] x, int64[N] x_lens) => (float[N, U, {width}] {output},
                                                          int64[N] {output}_lens) {{
        centred = Sub(x, mean)
        bins = Transpose<perm = [0, 2, 1]>(centred)
        hidden = Conv<strides = [4]>(bins, kernel)
        waves = Sin(hidden)
        frames = Transpose<perm = [0, 2, 1]>(waves)
        mixed = MatMul(frames, mix)
        {output} = Add(mixed, bias)
        {output}_lens = Div(x_lens, four)
    }}"""
    weights = {"kernel": (16, 80, 4, 0.02), "mix": (16, width, 0.5), "bias": bias}
    save(path, text, weights | {"mean": np.float32(mean), "four": 4}, **metadata)


def zipformer_ctc(folder):
    tokens = ["<blk>", *PIECES]
    bias = _bias(len(tokens), 0, 2)
    _fbank_network(
        folder / "model.onnx", "log_probs", len(tokens), -8, bias, model_type="zipformer2_ctc"
    )
    save_tokens(folder / "tokens.txt", [*tokens, "#0", "#1"])
    return folder


def wenet_ctc(folder):
    tokens = ["<blank>", *PIECES]
    metadata = {"model_type": "wenet_ctc", "vocab_size": len(tokens), "subsampling_factor": 4}
    bias = _bias(len(tokens), 0, 2)
    _fbank_network(folder / "model.onnx", "log_probs", len(tokens), 13, bias, **metadata)
    save_tokens(folder / "tokens.txt", tokens)
    return folder


def waveform_ctc(folder, name="x", **metadata):
    """As Omnilingual, or with the input `input_values` as wav2vec2."""
    text = f"""g (float[N, S] {name}) => (float[N, T, {len(PIECES) + 1}] logits) {{
        channel = Unsqueeze({name}, one)
        hidden = Conv<strides = [320]>(channel, kernel, bias)
        logits = Transpose<perm = [0, 2, 1]>(hidden)
    }}"""
    weights = {"kernel": (len(PIECES) + 1, 1, 400, 0.05), "bias": _bias(len(PIECES) + 1, 0, 1)}
    save(folder / "model.onnx", text, weights | {"one": [1]}, **metadata)
    save_tokens(folder / "tokens.txt", ["<s>", "<pad>", *PIECES[:-1]])
    return folder


def _nemo_network(path, bins, width, bias, *, is_ctc, **metadata):
    outputs = f"float[N, U, {width}] logprobs"
    if not is_ctc:
        outputs = f"float[N, {width}, U] outputs, int64[N] encoded_lengths"
    last = "logprobs = Transpose<perm = [0, 2, 1]>(frames)"
    if not is_ctc:
        last = "outputs = Identity(frames) encoded_lengths = Div(length, eight)"
    text = f"""g (float[N, {bins}, T] audio_signal, int64[N] length) => ({outputs}) {{
        frames = Conv<strides = [8], pads = [7, 0]>(audio_signal, kernel, bias)
        {last}
    }}"""
    weights = {"kernel": (width, bins, 8, 0.05), "bias": bias, "eight": 8}
    metadata |= {"subsampling_factor": 8, "normalize_type": "per_feature"}
    save(path, text, weights, **metadata)


def nemo_ctc(folder, bins=80):
    """It has the files of both sherpa-onnx and onnx-asr."""
    tokens = [*PIECES, "<blk>"]
    bias, metadata = _bias(len(tokens), -1, 1), {"model_type": "EncDecCTCModelBPE"}
    metadata["vocab_size"] = len(tokens)
    _nemo_network(folder / "model.onnx", bins, len(tokens), bias, is_ctc=True, **metadata)
    save_tokens(folder / "vocab.txt", tokens)
    config = {"model_type": "nemo-conformer-ctc", "features_size": bins}
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def zipformer_transducer(folder, tag="", width=WIDTH, pieces=PIECES):
    size = len(pieces) + 1
    encoder, bias = folder / f"encoder{tag}.onnx", np.zeros(width, np.float32)
    _fbank_network(encoder, "encoder_out", width, -8, bias, model_type="zipformer2")
    decoder = f"""g (int64[N, 2] y) => (float[N, {width}] decoder_out) {{
        vectors = Gather(embedding, y)
        flat = Flatten(vectors)
        decoder_out = MatMul(flat, mix)
    }}"""
    weights = {"embedding": (size, CELLS, 1), "mix": (2 * CELLS, width, 0.3)}
    save(folder / f"decoder{tag}.onnx", decoder, weights, context_size=2, vocab_size=size)
    joiner = f"""g (float[N, {width}] encoder_out, float[N, {width}] decoder_out)
                   => (float[N, {size}] logit) {{
        both = Add(encoder_out, decoder_out)
        hidden = Tanh(both)
        logit = Gemm(hidden, mix, bias)
    }}"""
    weights = {"mix": (width, size, 0.7), "bias": _bias(size, 0, 3)}
    save(folder / f"joiner{tag}.onnx", joiner, weights, joiner_dim=width)
    save_tokens(folder / "tokens.txt", ["<blk>", *pieces])
    return folder


def nemo_transducer(folder, *, durations=0, in_one_file=True):
    """As onnx-asr saves it, or with the same weights in two files as sherpa-onnx does."""
    size, random = len(PIECES) + 1, np.random.default_rng(1)
    shapes = {"embedding": (size, WIDTH), "mix": (WIDTH, size + durations), "out": (CELLS, WIDTH)}
    shapes |= {"gates": (1, 4 * CELLS, WIDTH), "loops": (1, 4 * CELLS, CELLS)}
    weights = {name: random.normal(0, 1, shape).astype("f") for name, shape in shapes.items()}
    weights |= {"bias": _bias(size + durations, size - 1, 3), "one": [1]}
    memory = f"float[1, N, {CELLS}]"
    ports = f"int32[N, U] targets, int32[N] target_length, {memory} input_states_1, "
    ports += f"{memory} input_states_2"
    after = f"int32[N] prednet_lengths, {memory} output_states_1, {memory} output_states_2"
    decoder = """
        vectors = Gather(embedding, targets)
        steps = Transpose<perm = [1, 0, 2]>(vectors)
        all, output_states_1, output_states_2 = LSTM<hidden_size = 6>(
            steps, gates, loops, , , input_states_1, input_states_2)
        projected = MatMul(output_states_1, out)
        decoder_outputs = Transpose<perm = [1, 2, 0]>(projected)
        prednet_lengths = Identity(target_length)"""
    joiner = """
        both = Add(encoder_outputs, decoder_outputs)
        turned = Transpose<perm = [0, 2, 1]>(both)
        hidden = Tanh(turned)
        mixed = MatMul(hidden, mix)
        biased = Add(mixed, bias)
        outputs = Unsqueeze(biased, one)"""
    frames, logits = f"float[N, {WIDTH}, T]", f"float[N, T, U, {size + durations}] outputs"
    metadata = {"vocab_size": size - 1, "pred_rnn_layers": 1, "pred_hidden": CELLS}
    encoder = folder / ("encoder-model.onnx" if in_one_file else "encoder.onnx")
    _nemo_network(encoder, 80, WIDTH, np.zeros(WIDTH, "f"), is_ctc=False, **metadata)
    if in_one_file:
        text = f"g ({frames} encoder_outputs, {ports}) => ({logits}, {after}) {{{decoder}{joiner}}}"
        save(folder / "decoder_joint-model.onnx", text, weights)
        config = {"model_type": f"nemo-conformer-{'tdt' if durations else 'rnnt'}"}
        (folder / "config.json").write_text(json.dumps(config))
    else:
        text = f"g ({ports}) => ({frames} decoder_outputs, {after}) {{{decoder}}}"
        save(folder / "decoder.onnx", text, weights)
        text = f"g ({frames} encoder_outputs, {frames} decoder_outputs) => ({logits}) {{{joiner}}}"
        save(folder / "joiner.onnx", text, weights)
    save_tokens(folder / ("vocab.txt" if in_one_file else "tokens.txt"), [*PIECES, "<blk>"])
    return folder
