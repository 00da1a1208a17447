"""`lungwatch simulate`: write a recording of a simulated chest."""

import argparse
import os
from pathlib import Path

import soundfile
from tqdm import tqdm

from lungwatch.atomic_write import replacing
from lungwatch.audio.simulator import SOUNDS, simulate_pieces
from lungwatch.errors import AudioError, UsageError

_MAX_DURATION_S = 100 * 3600
_MAX_WAV_SAMPLES = 2**31 - 1024  # A WAV header counts bytes in 32 bits.


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="a .wav or .flac file to write"
    )
    parser.add_argument("--sound", choices=SOUNDS, default="normal", help="in every breath (default: normal)")
    parser.add_argument("--duration", type=float, default=30, metavar="S", help="seconds (default: 30)")
    parser.add_argument("--rate", type=int, default=8000, metavar="HZ", help="sample rate (default: 8000)")
    parser.add_argument("--breaths-per-minute", type=float, default=20, metavar="N", help="(default: 20)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the chest (default: 0)")


def run(args: argparse.Namespace) -> int:
    container = args.out.suffix[1:].upper()
    if container not in ("WAV", "FLAC"):
        raise UsageError("--out must end in .wav or .flac")
    if not 0 < args.duration <= _MAX_DURATION_S:
        raise UsageError(f"--duration must be above 0 and at most {_MAX_DURATION_S} seconds")
    if container == "WAV" and args.duration * args.rate > _MAX_WAV_SAMPLES:
        container = "RF64"
    try:
        pieces = simulate_pieces(
            args.duration,
            rate_hz=args.rate,
            sound=args.sound,
            breaths_per_minute=args.breaths_per_minute,
            seed=args.seed,
        )
    except AudioError as error:
        raise UsageError(str(error)) from error
    events = 0
    try:
        with (
            replacing(args.out, private=False) as file,
            soundfile.SoundFile(os.dup(file.fileno()), "w", args.rate, 1, "PCM_16", format=container) as out,
            tqdm(
                total=round(args.duration * args.rate), delay=1, leave=False, disable=None, unit_scale=True
            ) as bar,
        ):
            for piece in pieces:
                out.write(piece.samples)
                events += len(piece.events)
                bar.update(len(piece.samples))
    except soundfile.LibsndfileError as error:
        raise AudioError(
            f"the recording cannot be written (is the disk full?): {error.error_string}"
        ) from error
    print(f"Wrote {args.duration:g} s of simulated breathing ({args.sound}) with {events} events.")
    return 0
