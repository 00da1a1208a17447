"""The daemon's separator against its targets, and against the published one on real crackles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_auc_score

from lungwatch.dsp.crackles import find_crackles
from lungwatch.dsp.separation import Method, Settings
from lungwatch.dsp.whitened import WhitenedSettings
from lungwatch.training.reproduce.insertion import CRACKLES, leak_db, separated, transient_part
from lungwatch.training.reproduce.material import LabelledBreath, Material, halves, spread
from lungwatch.training.reproduce.rows import ClaimRow, decibels, percents, unmeasured, verdict

_TARGET_SHARE, _TARGET_DB, _TARGET_LOUDNESS = 0.95, 20.0, 8
_TUNING_DB = _TARGET_DB + 6  # Breaths differ so widely that the median of a small group needs this room.
_THRESHOLD_SCALES = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)


def target_rows(material: Material) -> Iterator[ClaimRow]:
    normal = material.breaths["normal"]
    shares = [separated(None, normal, kind).mean() for kind in CRACKLES]
    holds = verdict(*(share >= _TARGET_SHARE for share in shares))
    measure = f"default: fine / coarse kept at {_TARGET_LOUDNESS} x RMS"
    yield ClaimRow(measure, "target 95%", percents(*shares), material.with_insertions, holds)
    level_db = float(np.median(leak_db(None, normal)))
    holds = verdict(level_db >= _TARGET_DB)
    yield ClaimRow(
        "default: SNR on normal sounds", "target 20 dB", decibels(level_db), material.as_recorded, holds
    )


def curve_rows(material: Material) -> Iterator[ClaimRow]:
    normal, data = spread(material.breaths["normal"], 300), material.with_insertions
    for loudness in (3, 4, 6, 12):
        shares = [separated(None, normal, kind, loudness=loudness).mean() for kind in CRACKLES]
        yield ClaimRow(f"default: fine / coarse kept at {loudness} x RMS", "", percents(*shares), data)
    shares = [separated(None, normal, kind, spacing_s=0.025).mean() for kind in CRACKLES]
    yield ClaimRow("default: fine / coarse kept, 25 ms apart", "", percents(*shares), data)


def held_out_rows(material: Material) -> Iterator[ClaimRow]:
    """Thresholds chosen on half of the patients and tried on the rest, both ways round."""
    normal, measure = material.breaths["normal"], "default, thresholds set on other patients"
    if not all(parts := halves(normal)):
        yield unmeasured(measure, material.with_insertions, "too few patients")
        return
    trials = [(_tune(parts[1 - fold]), parts[fold]) for fold in range(2)]
    shares = [np.concatenate([separated(*trial, kind) for trial in trials]).mean() for kind in CRACKLES]
    level_db = float(np.median(np.concatenate([leak_db(*trial) for trial in trials])))
    holds = verdict(*(share >= _TARGET_SHARE for share in shares), level_db >= _TARGET_DB)
    ours = f"{percents(*shares)}, {decibels(level_db)}"
    yield ClaimRow(measure, "target 95%, 20 dB", ours, material.with_insertions, holds)


def real_crackle_rows(material: Material) -> Iterator[ClaimRow]:
    """How well the crackles found per second tell breaths marked as crackling from normal ones."""
    measure, breaths = "default / wpst: AUROC of crackles a second", material.breaths
    crackling = spread(material.crackling, 400)
    if not crackling:
        yield unmeasured(measure, material.as_recorded, "no crackles")
        return
    normal = spread(breaths["normal"], 400)
    ours, published = crackle_auroc(None, crackling, normal), crackle_auroc("wpst", crackling, normal)
    holds = verdict(ours >= published)
    yield ClaimRow(measure, "target: no lower", f"{ours:.2f} / {published:.2f}", material.as_recorded, holds)


def crackle_auroc(
    method: Method | Settings | None, crackling: Sequence[LabelledBreath], normal: Sequence[LabelledBreath]
) -> float:
    truth = [True] * len(crackling) + [False] * len(normal)
    return float(roc_auc_score(truth, [_crackles_per_s(method, breath) for breath in (*crackling, *normal)]))


def _tune(breaths: Sequence[LabelledBreath]) -> WhitenedSettings:
    """The lowest thresholds, which keep the most faint crackles, that leave normal breaths quiet enough."""
    shipped = WhitenedSettings()
    for scale in _THRESHOLD_SCALES:
        settings = replace(
            shipped, opens_at=round(scale * shipped.opens_at), open_at=round(scale * shipped.open_at)
        )
        if np.median(leak_db(settings, breaths)) >= _TUNING_DB:
            break
    return settings


def _crackles_per_s(method: Method | Settings | None, breath: LabelledBreath) -> float:
    transient = transient_part(method, breath.samples, breath.rate_hz)
    crackles = find_crackles(transient, breath.rate_hz, stationary=breath.samples - transient)
    return len(crackles) * breath.rate_hz / len(transient)
