"""`lungwatch import-night`: store a recording made elsewhere as a night."""

import argparse
import contextlib
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from tqdm import tqdm

from lungwatch.audio.files import AudioFile
from lungwatch.cli.options.analysis import add_analysis_options
from lungwatch.cli.options.daemon import add_place_options, settings_from
from lungwatch.cli.options.data import YEARS
from lungwatch.detect.analyzer import BATCH_TICK_S, Analyzer
from lungwatch.detect.models import load_models
from lungwatch.errors import AudioError
from lungwatch.nights.importing import fingerprint, import_night
from lungwatch.report.page import write_night_report
from lungwatch.settings.file import Settings
from lungwatch.store.files.lock import upkeep_lock
from lungwatch.store.records import Night, Recording, Stamp
from lungwatch.store.writer import Store
from lungwatch.text import printable

_OWNER = "lungwatch import-night"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Here the operating point is that of nights: specific, unless the settings say otherwise."
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording")
    parser.add_argument("--patient", metavar="ID", help="default: the patient in the settings")
    parser.add_argument(
        "--start",
        type=_moment,
        metavar="TIME",
        help='when it began, as in "2026-03-01 22:15"; default: guessed from the file\'s date, and marked so',
    )
    add_place_options(parser)
    add_analysis_options(parser, defaults=False)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    try:
        with AudioFile(args.file) as audio:
            night = _import(audio, args, settings)
    except AudioError as error:
        raise AudioError(f"{printable(str(args.file))}: {error}") from error
    began = f"{night.started.utc.astimezone():%Y-%m-%d at %H:%M}"
    print(f"Stored as the night that began on {began}" + ", a guess: --start sets it" * (args.start is None))
    print(f"Its report: {write_night_report(settings.data_dir, night.uid)}")
    return 0


def _import(audio: AudioFile, args: argparse.Namespace, settings: Settings) -> Night:
    models, point = load_models(settings.models), settings.night_operating_point
    sound = fingerprint(audio)
    if not sound.duration_s:
        raise AudioError("the recording holds no sound")
    written = Stamp(datetime.fromtimestamp(args.file.stat().st_mtime, UTC), trusted=False)
    night = Night(settings.patient, args.start or written.after(-sound.duration_s), sound.digest)
    recording = Recording(
        night.patient,
        night.started,
        models.version,
        point,
        "night",
        night,
        false_alarms_per_hour=models.false_alarms_per_hour(point),
    )
    analyzer = partial(
        Analyzer,
        audio.rate_hz,
        operating_point=point,
        arithmetic=settings.arithmetic,
        models=models,
        tick_s=BATCH_TICK_S,
    )
    with (
        Store(settings.data_dir, owner=_OWNER, guest=True, clip_quota_mb=settings.clip_quota_mb) as store,
        upkeep_lock(store.folder, _OWNER),
        tqdm(
            total=sound.duration_s, bar_format="{l_bar}{bar}| {remaining} left", leave=False, disable=None
        ) as bar,
    ):
        import_night(store, recording, audio, analyzer, lambda done_s: bar.update(done_s - bar.n))
    return night


def _moment(text: str) -> Stamp:
    # A date alone would be taken for midnight, and put the whole night at the wrong hours.
    with contextlib.suppress(ValueError):
        if ":" in text and (moment := datetime.fromisoformat(text.strip())).year in YEARS:
            return Stamp(moment.astimezone(UTC))
    raise argparse.ArgumentTypeError(f'write a local date and time as in "2026-03-01 22:15", not {text!r}')
