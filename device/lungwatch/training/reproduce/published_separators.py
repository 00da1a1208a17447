"""WPST-NST against WTST-NST (Bahoura and Lu), and mST-NST against ST-NST (Hadjileontiadis and Panas)."""

import time
from collections.abc import Iterator, Sequence

import numpy as np
import soxr
from scipy.signal import lfilter

from lungwatch.arrays import Floats
from lungwatch.dsp.autoregression import fit_second_order, fit_third_order, third_order_cumulants
from lungwatch.dsp.separation import Method, make_separator
from lungwatch.training.reproduce.insertion import CRACKLES, INSERTS, NEARLY_ALL, leak_db, separated
from lungwatch.training.reproduce.material import LabelledBreath, Material, spread
from lungwatch.training.reproduce.rows import ClaimRow, decibels, percents, unmeasured, verdict

_WAVELET: tuple[Method, ...] = ("wpst", "wtst")
_PREDICTION: tuple[Method, ...] = ("mst", "st")


def wavelet_rows(material: Material) -> Iterator[ClaimRow]:
    normal, wheezes = (spread(material.breaths[kind], 200) for kind in ("normal", "wheeze"))
    for kind, claimed in zip(CRACKLES, ("98.3 / 100%", "98.5 / 97.0%"), strict=True):
        shares = [separated(method, normal, kind).mean() for method in _WAVELET]
        holds = verdict(*(share >= NEARLY_ALL for share in shares))
        yield ClaimRow(
            f"wpst / wtst: {kind} crackles kept", claimed, percents(*shares), material.with_insertions, holds
        )
    for what, breaths, paper_db in (
        ("normal sounds", normal, (22.3, 16.4)),
        ("wheezes", wheezes, (22.9, 18.2)),
    ):
        measure = f"wpst / wtst: SNR on {what}"
        if not breaths:
            yield unmeasured(measure, material.as_recorded, f"no {what}")
            continue
        wpst_db, wtst_db = (float(np.median(leak_db(method, breaths))) for method in _WAVELET)
        holds = verdict(wpst_db >= 20, wpst_db > wtst_db)
        yield ClaimRow(measure, decibels(*paper_db), decibels(wpst_db, wtst_db), material.as_recorded, holds)
    wpst_s, wtst_s = (_run(method, spread(normal, 30))[0] for method in _WAVELET)
    speed = wtst_s / wpst_s
    holds = verdict(speed >= 2, speed >= 4)
    yield ClaimRow("wpst against wtst: speed", "4.9 times", f"{speed:.1f} times", material.as_recorded, holds)


def prediction_rows(material: Material) -> Iterator[ClaimRow]:
    normal = spread(material.breaths["normal"], 40)
    for measure, variance, claimed in (("no noise", 0.0, "100 / 75%"), ("Gaussian noise", 0.03, "100 / 66%")):
        mst, st = (
            float(np.mean([separated(method, normal, kind, noise_variance=variance) for kind in INSERTS]))
            for method in _PREDICTION
        )
        holds = verdict(mst >= NEARLY_ALL, mst > st)
        yield ClaimRow(
            f"mst / st: sounds kept, {measure}", claimed, percents(mst, st), material.with_insertions, holds
        )
    levels_db = (float(np.median(leak_db(method, normal))) for method in _PREDICTION)
    yield ClaimRow("mst / st: SNR on normal sounds", "", decibels(*levels_db), material.as_recorded)
    unstable = (_run(method, normal)[1] for method in _PREDICTION)
    yield ClaimRow("mst / st: unstable fits", "", percents(*unstable), material.as_recorded)


def known_process_rows() -> Iterator[ClaimRow]:
    """An AR(2) process driven by exponential noise, alone and under coloured Gaussian noise 5 dB below it."""
    rng, truth, count = np.random.default_rng(0), np.array([-1.2, 0.6]), 1 << 17
    process = lfilter([1], [1, *truth], rng.exponential(size=count) - 1)
    noise = lfilter([1], [1, -0.8], rng.standard_normal(count))
    for measure, gain in (("no noise", 0.0), ("Gaussian noise", 10 ** (-5 / 20))):
        sound = process + gain * noise * process.std() / noise.std()
        fits: tuple[Floats, ...] = (
            fit_third_order(third_order_cumulants(sound, 2), 2),
            fit_second_order(sound, 2),
        )
        third, second = (float(np.abs(fit - truth).max()) for fit in fits)
        yield ClaimRow(
            f"AR(2) error, third / second order, {measure}",
            "third is less" if gain else "both small",
            f"{third:.3f} / {second:.3f}",
            "simulated",
            verdict(third < second if gain else max(third, second) < 0.05),
        )


def _run(method: Method, breaths: Sequence[LabelledBreath]) -> tuple[float, float]:
    """The processor time for the breaths in a row, and the unstable fits per 1,024-sample record."""
    separator = make_separator(method)
    sound = np.concatenate(
        [soxr.resample(breath.samples, breath.rate_hz, separator.rate_hz) for breath in breaths]
    )
    start_s = time.process_time()
    separator.separate(sound)
    return time.process_time() - start_s, separator.unstable_fits / -(-len(sound) // 1024)
