"""A made-up Sphinx model of three phones."""

import shutil
import struct

import numpy as np

from leanbeam.formats.sphinx_model import SphinxModel

PHONES, SENONES, GAUSSIANS = [b"SIL", b"A", b"B"], 9, 16


def _s3(numbers, values):
    head = struct.pack(f"<I{len(numbers) + 1}i", 0x11223344, *numbers, values.size)
    return b"s3\nendhdr\n" + head + values.astype("<f4").tobytes()


def write_model(folder):
    rng = np.random.default_rng(0)
    mdef = b"BMDF" + struct.pack("<12i", 1, 0, 3, 4, 3, SENONES, SENONES, 3, 3, 3, 0, 0)
    mdef += b"".join(name + b"\0" for name in PHONES)
    for phone in [*((n, n, 0, 0, 0, 0) for n in range(3)), (1, 1, 1, 1, 0, 2)]:
        mdef += struct.pack("<ii4B", *phone)
    mdef += struct.pack("<i9H", SENONES, *range(SENONES))
    shape, sizes = (3, 3, GAUSSIANS, 13), [3, 3, GAUSSIANS, 13, 13, 13]
    steps = np.tile(np.eye(3, 4) + np.eye(3, 4, 1), (3, 1, 1))
    files = {
        "mdef": mdef,
        "means": _s3(sizes, rng.normal(size=shape)),
        "variances": _s3(sizes, rng.uniform(1, 9, shape)),
        "transition_matrices": _s3(steps.shape, steps),
        "sendump": struct.pack("<3i", 0, GAUSSIANS, SENONES) + rng.bytes(3 * GAUSSIANS * SENONES),
        "noisedict": b"<sil> SIL\n",
    }
    for name, data in files.items():
        (folder / name).write_bytes(data)
    shutil.copy(SphinxModel.find("en-us").folder / "feat.params", folder)


def scores_for(phones):
    """Two frames for each state of each phone."""
    units = [3 * PHONES.index(phone.encode()) + s for phone in phones for s in (0, 0, 1, 1, 2, 2)]
    return np.where(np.arange(SENONES) == np.array(units)[:, None], 0, -300).astype(np.float32)
