"""Our code and its baselines side by side: processor time on one core, the best of alternating rounds."""

import importlib.util
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import get_args

import numpy as np
import soxr

from lungwatch.arrays import Complexes, Floats
from lungwatch.audio.conditioning import RATE_HZ, condition
from lungwatch.audio.files import read_mono
from lungwatch.audio.simulator import simulate
from lungwatch.benchmark import baselines
from lungwatch.benchmark.table import Table
from lungwatch.detect.models import Models
from lungwatch.detect.recordings import analyze_file
from lungwatch.dsp.bicoherence import evolutionary_bicoherence, frequency_grid
from lungwatch.dsp.integer import Arithmetic
from lungwatch.dsp.morlet import morlet_transform
from lungwatch.dsp.separation import make_separator
from lungwatch.errors import AudioError

ARITHMETICS: tuple[Arithmetic, ...] = get_args(Arithmetic)
_HOP, _WINDOW, _STEP = 8, 125, 25  # A time every 2 ms; windows of 250 ms, 50 ms apart.


def analyze_all(paths: Iterable[str], models: Models, arithmetic: Arithmetic) -> None:
    for path in paths:
        analyze_file(path, arithmetic=arithmetic, models=models)


def pipeline_table(paths: list[str], models: Models, rounds: int) -> Table:
    recordings = [read_mono(path) for path in paths]
    plain = [
        soxr.resample(x.astype(float), rate_hz, baselines.PLAIN_FILTER_RATE_HZ) for x, rate_hz in recordings
    ]
    ours = [condition(*recording) for recording in recordings]
    if not (duration_s := sum(map(len, ours)) / RATE_HZ):
        raise AudioError("the recordings hold no sound")
    tasks: dict[str, Callable[[], object]] = {
        "Plain filter (baseline)": lambda: [baselines.plain_filter(samples) for samples in plain],
        "Decoding and resampling (floor)": lambda: [
            soxr.resample(*read_mono(path), RATE_HZ) for path in paths
        ],
    }
    for arithmetic in ARITHMETICS:
        tasks[f"Our separation, {arithmetic}"] = partial(_separate_all, ours, arithmetic)
        tasks[f"Whole pipeline, {arithmetic}"] = partial(analyze_all, paths, models, arithmetic)
    times_s = _race(tasks, rounds)
    slowdown = times_s["Whole pipeline, fixed"] / times_s["Whole pipeline, float"]
    title = f"{duration_s:.0f} s of sound in {len(paths)} files. Fixed takes {slowdown:.2f} times as long."
    return _table(title, times_s, duration_s)


def plain_filter_share() -> float:
    """The share of a core that the plain filter needs to keep up with its sound."""
    duration_s = 10
    samples = simulate(duration_s, rate_hz=baselines.PLAIN_FILTER_RATE_HZ).samples.astype(float)
    return _race({"plain": partial(baselines.plain_filter, samples)}, 3)["plain"] / duration_s


def bicoherence_table(rounds: int) -> Table:
    duration_s, grid = 1, frequency_grid()
    chest = simulate(3, rate_hz=RATE_HZ, sound="wheeze")
    wheeze = chest.samples[round(chest.events[0].start_s * RATE_HZ) :][: duration_s * RATE_HZ]
    tasks: dict[str, Callable[[], object]] = {
        "Plain bicoherence (baseline)": lambda: [
            baselines.plain_bicoherence(window, grid)
            for window in _windows(baselines.plain_transform(wheeze, RATE_HZ, grid, _HOP))
        ]
    }
    if importlib.util.find_spec("pybispectra"):
        windows = _windows(morlet_transform(wheeze, RATE_HZ, grid, hop=_HOP))
        baselines.pybispectra_bispectrum(windows[0], grid, RATE_HZ)  # It compiles on its first call.
        tasks["PyBispectra (bispectrum only, given the transform)"] = lambda: [
            baselines.pybispectra_bispectrum(window, grid, RATE_HZ) for window in windows
        ]
    for arithmetic in ARITHMETICS:
        tasks[f"Our bicoherence, {arithmetic}"] = partial(
            evolutionary_bicoherence,
            wheeze,
            RATE_HZ,
            window_s=_WINDOW * _HOP / RATE_HZ,
            step_s=_STEP * _HOP / RATE_HZ,
            frequencies_hz=grid,
            hop=_HOP,
            arithmetic=arithmetic,
        )
    title = f"Full bicoherence maps of a simulated wheeze, {len(grid)} frequencies."
    return _table(title, _race(tasks, rounds + 1), duration_s)


def _separate_all(recordings: list[Floats], arithmetic: Arithmetic) -> None:
    for samples in recordings:
        make_separator(arithmetic=arithmetic).separate(samples)


def _windows(transform: Complexes) -> list[Complexes]:
    whole = np.ascontiguousarray(transform)
    return [whole[:, start : start + _WINDOW] for start in range(0, whole.shape[1] - _WINDOW + 1, _STEP)]


def _race(tasks: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    best_s = dict.fromkeys(tasks, float("inf"))
    for _ in range(rounds):
        for name, task in tasks.items():
            start_s = time.process_time()
            task()
            best_s[name] = min(best_s[name], time.process_time() - start_s)
    return best_s


def _table(title: str, times_s: dict[str, float], duration_s: float) -> Table:
    """The first entry is the baseline."""
    baseline_s = next(iter(times_s.values()))
    return Table(
        title,
        ("What", "Times real time", "Against the baseline"),
        [
            (name, f"{duration_s / time_s:.1f}", f"{baseline_s / time_s:.2f}")
            for name, time_s in times_s.items()
        ],
    )
