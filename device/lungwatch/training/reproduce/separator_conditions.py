"""When the published separators' claims hold, and what the tuned settings gain on other patients."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lungwatch.dsp.prediction import PredictionSettings
from lungwatch.dsp.separation import PUBLISHED, TUNED, Settings
from lungwatch.training.reproduce.default_separator import crackle_auroc
from lungwatch.training.reproduce.insertion import CRACKLES, INSERTS, NEARLY_ALL, Insert, leak_db, separated
from lungwatch.training.reproduce.material import LabelledBreath, Material, halves, spread
from lungwatch.training.reproduce.rows import ClaimRow, decibels, percents, unmeasured, verdict

_WPST_LOUDNESS, _MST_LOUDNESS = (4, 16, 32, 64), (4, 32, 128)
_THETAS = (0.05, 0.025, 0.0125)


def level_rows(material: Material) -> Iterator[ClaimRow]:
    normal, data = material.breaths["normal"], material.with_insertions
    for loudness in _WPST_LOUDNESS:
        shares = _kept(PUBLISHED["wpst"], spread(normal, 40), CRACKLES, loudness)
        measure = f"wpst: fine / coarse kept at {loudness} x RMS"
        yield ClaimRow(measure, "98.3 / 98.5%", percents(*shares), data, _holds(shares))
    few = spread(normal, 16)
    for loudness in _MST_LOUDNESS:
        shares = _kept(PUBLISHED["mst"], few, INSERTS, loudness)
        measure = f"mst: fine / coarse / squawks kept at {loudness} x RMS"
        yield ClaimRow(measure, "100%", percents(*shares), data, _holds(shares))
    for theta in _THETAS:
        settings = replace(PredictionSettings(), theta=theta)
        shares = _kept(settings, few, INSERTS)
        ours = f"{percents(*shares)}, {_leak(settings, few)}"
        yield ClaimRow(f"mst, theta {theta}: the same at 8 x RMS, SNR", "100%", ours, data, _holds(shares))


def tuned_rows(material: Material) -> Iterator[ClaimRow]:
    """On the second half of the patients: the tuned thresholds were chosen on SPRSound's first half."""
    first, normal = halves(material.breaths["normal"])
    first_half = {breath.patient for breath in first}
    crackling = [breath for breath in material.crackling if breath.patient not in first_half]
    if not normal:
        yield unmeasured("tuned separators", material.with_insertions, "too few patients")
        return
    for method, kinds, count in (("wpst", CRACKLES, 150), ("mst", INSERTS, 40)):
        some = spread(normal, count)
        for name, settings in (("published", PUBLISHED[method]), ("tuned", TUNED[method])):
            ours = f"{percents(*_kept(settings, some, kinds))}, {_leak(settings, some)}"
            measure = f"{method}, {name}, other half: {' / '.join(kinds)} kept, SNR"
            yield ClaimRow(measure, "", ours, material.with_insertions)
        if crackling and material.real:
            breaths = spread(crackling, 100), spread(normal, 100)
            ours = " / ".join(f"{crackle_auroc(one[method], *breaths):.2f}" for one in (PUBLISHED, TUNED))
            measure = f"{method}, published / tuned, other half: AUROC of crackles a second"
            yield ClaimRow(measure, "", ours, material.as_recorded)


def _kept(
    settings: Settings, breaths: Sequence[LabelledBreath], kinds: Sequence[Insert], loudness: float = 8.0
) -> list[float]:
    return [float(separated(settings, breaths, kind, loudness=loudness).mean()) for kind in kinds]


def _leak(settings: Settings, breaths: Sequence[LabelledBreath]) -> str:
    return decibels(float(np.median(leak_db(settings, breaths))))


def _holds(shares: Sequence[float]) -> str:
    return verdict(*(share >= NEARLY_ALL for share in shares))
