"""`lungwatch plot`: draw a recording and its findings."""

import argparse
import math
from pathlib import Path

import numpy as np
from tqdm import tqdm

from lungwatch.arrays import Floats
from lungwatch.audio.channels import ChannelPicker
from lungwatch.audio.conditioning import RATE_HZ, Conditioner
from lungwatch.audio.files import AudioFile
from lungwatch.cli.main import NOTICE
from lungwatch.cli.options.analysis import add_analysis_options
from lungwatch.detect.findings import Finding, Summary
from lungwatch.detect.models import load_models
from lungwatch.detect.recordings import stream_file
from lungwatch.errors import AudioError, UsageError
from lungwatch.report.plot import draw
from lungwatch.text import printable

_MAX_DURATION_S = 300
_FORMATS = (".png", ".svg", ".pdf")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.png", help=f"the picture: {', '.join(_FORMATS)}"
    )
    parser.add_argument("--start", type=float, default=0, metavar="S", help="where to begin (default: 0)")
    parser.add_argument(
        "--duration",
        type=float,
        default=60,
        metavar="S",
        help=f"how much to draw, up to {_MAX_DURATION_S} (default: 60)",
    )
    add_analysis_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.out.suffix.lower() not in _FORMATS:
        raise UsageError(f"--out must end in one of {', '.join(_FORMATS)}")
    if not 0 <= args.start * RATE_HZ < math.inf:
        raise UsageError("--start must be 0 or more seconds")
    if not 0.01 <= args.duration <= _MAX_DURATION_S:
        raise UsageError(f"--duration must be from 0.01 to {_MAX_DURATION_S} seconds")
    try:
        sound = _excerpt(args.file, args.start, args.duration)
        end_s = args.start + len(sound) / RATE_HZ
        findings, summary = _analyse(args, end_s)
    except AudioError as error:
        raise AudioError(f"{printable(args.file)}: {error}") from error
    name = printable(Path(args.file).name)
    figure = draw(
        sound, findings, summary, name=name, notice=NOTICE, start_s=args.start, arithmetic=args.arithmetic
    )
    args.out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out)
    print(
        f"Drew {args.start:.1f} to {end_s:.1f} s of {summary.duration_s:.1f} s in {printable(str(args.out))}."
    )
    return 0


def _analyse(args: argparse.Namespace, end_s: float) -> tuple[list[Finding], Summary]:
    """The findings in the picture. The whole file is heard, so that they match `analyze`'s."""
    with tqdm(total=1, bar_format="{l_bar}{bar}|", delay=1, leave=False, disable=None) as bar:
        stream = stream_file(
            args.file,
            operating_point=args.operating_point,
            arithmetic=args.arithmetic,
            models=load_models(args.models),
            progress=lambda done_s, total_s: bar.update(done_s / max(total_s, done_s) - bar.n),
        )
        findings = []
        for finding in stream:
            if isinstance(finding, Summary):
                summary = finding
            elif finding.start_s < end_s and finding.end_s > args.start:
                findings.append(finding)
    return findings, summary


def _excerpt(path: str, start_s: float, duration_s: float) -> Floats:
    """Part of the recording as the Analyzer hears it. Only that part is held in memory."""
    first, end = round(start_s * RATE_HZ), round((start_s + duration_s) * RATE_HZ)
    kept, position = [], 0

    def keep(sound: Floats) -> None:
        nonlocal position
        kept.append(sound[max(0, first - position) : max(0, end - position)].copy())
        position += len(sound)

    with AudioFile(path) as audio:
        picker, conditioner = ChannelPicker(audio.rate_hz), Conditioner(audio.rate_hz)
        for block in audio.blocks():
            keep(conditioner.feed(picker.feed(block)))
            if position >= end:
                break
        else:
            keep(conditioner.feed(picker.finish()))
            keep(conditioner.finish())
    if not position:
        raise AudioError("the recording holds no sound")
    if position <= first:
        raise UsageError(f"--start is past the end of the recording, at {position / RATE_HZ:.1f} s")
    return np.concatenate(kept)
