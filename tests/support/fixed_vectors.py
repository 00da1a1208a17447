"""The test vectors of the integer path. Run this file to write them anew; see docs/fixed-point.md."""

import random
from pathlib import Path

import numpy as np

from lungwatch.dsp.bicoherence_fixed import bicoherence_fixed, morlet_table, morlet_transform_fixed
from lungwatch.dsp.integer import from_q23, to_q23
from lungwatch.dsp.packet_basis import basis_q15
from lungwatch.dsp.whitened import MARGIN, STEP, WhitenedSettings
from lungwatch.dsp.whitened_fixed import WhitenedFixedKernel

FOLDER = Path(__file__).parents[1] / "dsp" / "vectors"
SEED = 1
HARMONICS = (400 / 4000, 800 / 4000, 1200 / 4000)
HOP = 14


def seeded_inputs():
    """16-bit sound made with integers alone, so that it is the same on every machine."""
    draw = random.Random(SEED).getrandbits
    count = 2 * MARGIN + 6 * STEP
    noise = np.convolve([draw(5) - 16 for _ in range(count + 8)], [1, 4, 10, 16, 19, 16, 10, 4, 1], "valid")
    quiet = noise // 8
    quiet[400:408] += [60, 150, -240, -190, 80, 130, -30, -50]
    quiet[560:566] += [7, 17, -20, -12, 5, 3]
    sawtooth = np.arange(count) % 10 * 40 - 180
    square = np.where(np.arange(count) // 100 % 2, -32768, 32767)
    square[540] = 32767 - 65535 * (square[540] > 0)
    return {"quiet": quiet, "tone": noise // 4 + sawtooth, "full-scale": square}


def tables():
    return {"basis": basis_q15(), "morlet": morlet_table(HARMONICS)}


def stages(samples):
    """Every stage's output for 16-bit `samples`."""
    q23 = samples << 8
    kernel = WhitenedFixedKernel(WhitenedSettings())
    coefficients = kernel.analyse(q23)
    stationary, transient = kernel.split(from_q23(q23))
    transform = morlet_transform_fixed(q23, morlet_table(HARMONICS), HOP)
    return {
        "input": samples,
        "coefficients": coefficients,
        "mask": kernel.mask(coefficients),
        "stationary": to_q23(stationary),
        "transient": to_q23(transient),
        "saturations": np.array([kernel.saturations]),
        "transform": transform,
        "bicoherence": bicoherence_fixed(transform[:1], transform[:-1], transform[1:]),
    }


def render(arrays):
    """For each array a line with its name and shape, then its values, last index fastest, 16 to a line."""
    lines = []
    for name, array in arrays.items():
        values = [str(value) for value in array.ravel().tolist()]
        lines.append(f"# {name} {' '.join(map(str, array.shape))}")
        lines += [" ".join(values[at : at + 16]) for at in range(0, len(values), 16)]
    return "\n".join(lines) + "\n"


def files():
    cases = {name: stages(samples) for name, samples in seeded_inputs().items()}
    return {f"{name}.txt": render(arrays) for name, arrays in {"tables": tables(), **cases}.items()}


if __name__ == "__main__":
    for file_name, text in files().items():
        (FOLDER / file_name).write_text(text)
