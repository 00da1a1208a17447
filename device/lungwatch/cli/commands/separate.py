"""`lungwatch separate`: write a recording's stationary and transient parts."""

import argparse
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile
from tqdm import tqdm

from lungwatch.arrays import Floats
from lungwatch.audio.channels import ChannelPicker
from lungwatch.audio.files import AudioFile
from lungwatch.audio.formats import AUDIO_SUFFIXES
from lungwatch.cli.options.analysis import add_channel_option
from lungwatch.dsp.any_rate import AnyRateSeparator
from lungwatch.dsp.separation import METHODS, TUNED, Separator, make_separator
from lungwatch.errors import AudioError, UsageError
from lungwatch.text import printable

_NAMES = ("stationary.wav", "transient.wav")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help=f"the folder for {' and '.join(_NAMES)}"
    )
    parser.add_argument(
        "--method", choices=METHODS, help="a method at its published setting; default: the daemon's separator"
    )
    parser.add_argument(
        "--tuned",
        action="store_true",
        help=f"with {' or '.join(TUNED)}: our setting, which keeps more crackles",
    )
    parser.add_argument(
        "--arithmetic",
        choices=("float", "fixed"),
        default="float",
        help="only the daemon's separator has a fixed-point form; default: float",
    )
    add_channel_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.tuned and args.method not in TUNED:
        raise UsageError(f"--tuned goes with --method {' or '.join(TUNED)}")
    separator = make_separator(TUNED[args.method] if args.tuned else args.method, arithmetic=args.arithmetic)
    if args.out.exists() and not args.out.is_dir():
        raise UsageError(f"--out must be a folder, and {printable(str(args.out))} is a file")
    if args.out.suffix.lower() in AUDIO_SUFFIXES and not args.out.is_dir():
        raise UsageError(f"--out must be a folder for {' and '.join(_NAMES)}, not the name of a sound file")
    for target in (args.out / name for name in _NAMES):
        if target.exists() and Path(args.file).exists() and target.samefile(args.file):
            raise UsageError(f"the result would replace {printable(args.file)}; choose another --out")
    try:
        with AudioFile(args.file) as audio:
            whole, transient = _write(audio, _parts(audio, separator, args.channel), args.out)
    except AudioError as error:
        raise AudioError(f"{printable(args.file)}: {error}") from error
    except soundfile.LibsndfileError as error:
        raise OSError(f"the parts cannot be written (is the disk full?): {error.error_string}") from error
    print(f"Wrote {' and '.join(_NAMES)} ({audio.duration_s:.1f} s) to {printable(str(args.out))}.")
    if whole and transient:
        print(f"Level of the transient part against the input: {10 * math.log10(transient / whole):.1f} dB.")
    else:
        print("The transient part is silent.")
    if args.arithmetic == "fixed":
        print(f"Saturated samples: {separator.saturations}.")
    if args.method in ("mst", "st"):
        print(f"Records whose predictor had to be stabilised: {separator.unstable_fits}.")
    return 0


def _write(audio: AudioFile, parts: Iterator[tuple[Floats, Floats]], folder: Path) -> tuple[float, float]:
    """The energies of the input and the transient part. A run that fails leaves earlier results alone."""
    folder.mkdir(parents=True, exist_ok=True)
    samples = round(audio.duration_s * audio.rate_hz)
    # A WAV header counts bytes in 32 bits, and a file that states no length may pass that.
    container = "WAV" if 0 < samples < 2**30 - 1024 else "RF64"
    energies = np.zeros(2)
    with tempfile.TemporaryDirectory(prefix=".separate-", dir=folder) as staging:
        paths = [Path(staging, name) for name in _NAMES]
        with ExitStack() as stack:
            files = [
                stack.enter_context(
                    soundfile.SoundFile(bytes(path), "w", audio.rate_hz, 1, "FLOAT", format=container)
                )
                for path in paths
            ]
            bar = stack.enter_context(
                tqdm(total=samples, delay=1, leave=False, disable=None, unit_scale=True)
            )
            for stationary, transient in parts:
                files[0].write(stationary / audio.gain)
                files[1].write(transient / audio.gain)
                energies += np.square((stationary + transient, transient), dtype=np.float64).sum(axis=1)
                bar.update(len(transient))
        for path in paths:
            path.replace(folder / path.name)
    return energies[0], energies[1]


def _parts(audio: AudioFile, separator: Separator, channel: int | None) -> Iterator[tuple[Floats, Floats]]:
    picker, stream = ChannelPicker(audio.rate_hz, channel), AnyRateSeparator(separator, audio.rate_hz)
    for block in audio.blocks():
        yield stream.feed(picker.feed(block))
    yield stream.feed(picker.finish())
    yield stream.finish()
