"""Trains one network on random crops of the pool."""

import io
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from lungwatch.detect.findings import FAMILIES
from lungwatch.detect.frames import BANDS, CLICKS
from lungwatch.detect.steps import Head
from lungwatch.training.data.feature_cache import FRAME_UNIT, STEP_RECORD, Pool
from lungwatch.training.data.targets import BAGS, MAX_BAGS
from lungwatch.training.fit.network import Member
from lungwatch.training.fit.optimiser import Optimiser

_BATCH, _CROP_STEPS = 16, 128
_PEAK_RATE = 6e-3
_LONGEST_STEPS = 320
"""A take is drawn in proportion to its length up to here, so that no long recording rules."""
_SHIFT_BANDS = 3
_LOGITS = slice(Head.PHASE_COS)
_PHASE = slice(Head.PHASE_COS, len(Head))
_HEAD_WEIGHTS = (1.0, 1.0, 0.3, 0.3, 0.3, 0.3)
_POSITIVE_WEIGHTS = (1.0, 1.0, 1.0, 1.0, 2.0, 1.0)


def learn(pool: Pool, weights: Sequence[float], *, steps: int, seed: Sequence[int]) -> bytes:
    """Takes are drawn by `weights`, and never at 0. Returns the network's saved state."""
    rng = np.random.default_rng(seed)
    torch.set_num_threads(1)
    torch.manual_seed(int(rng.integers(2**31)))
    network = Member().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimiser = Optimiser(network)
    chances = np.minimum(np.diff(pool.bounds), _LONGEST_STEPS) * np.array(weights)
    # Without the processor's help, half precision is the slower.
    halved = torch.cpu._is_avx512_bf16_supported()
    for step, picks in enumerate(rng.choice(len(chances), (steps, _BATCH), p=chances / chances.sum())):
        frames, targets = _batch(pool, picks, rng)
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            heads = network(frames.to(torch.bfloat16 if halved else torch.float32) * FRAME_UNIT).float()
        rate = _PEAK_RATE * min((step + 1) / (0.05 * steps), (1 - step / steps) / 0.7, 1)
        optimiser.descend(_step_loss(heads, targets) + _event_loss(heads, targets), rate)
    file = io.BytesIO()
    torch.save(network.state_dict(), file)
    return file.getvalue()


def _batch(pool: Pool, picks: Sequence[int], rng: Generator) -> tuple[Tensor, Tensor]:
    """Each crop is shifted in pitch, and some lose a few bands."""
    frames = np.zeros((_BATCH, _CROP_STEPS, *STEP_RECORD["frames"].shape), np.int8)
    targets = np.full((_BATCH, _CROP_STEPS, BAGS.stop), np.nan, np.float32)
    targets[..., BAGS] = 0
    for row, pick in enumerate(picks):
        records = pool.records[pool.bounds[pick] : pool.bounds[pick + 1]]
        spare = max(0, len(records) - _CROP_STEPS)
        crop = records[np.clip(rng.integers(-16, spare + 17), 0, spare) :][:_CROP_STEPS]
        bands = np.clip(np.arange(BANDS) + rng.integers(-_SHIFT_BANDS, _SHIFT_BANDS + 1), 0, BANDS - 1)
        frames[row, : len(crop)] = crop["frames"][..., np.r_[bands, bands + BANDS, CLICKS]]
        targets[row, : len(crop)] = crop["targets"]
        if rng.random() < 0.3:
            lost = np.arange(BANDS)[rng.integers(BANDS - 4) :][: rng.integers(2, 10)]
            frames[row][..., np.r_[lost, lost + BANDS]] = 0
    return torch.from_numpy(frames).flatten(1, 2), torch.from_numpy(targets)


def _step_loss(heads: Tensor, targets: Tensor) -> Tensor:
    known, values = ~targets.isnan(), targets.nan_to_num()
    entropies = functional.binary_cross_entropy_with_logits(
        heads[..., _LOGITS],
        values[..., _LOGITS],
        pos_weight=torch.tensor(_POSITIVE_WEIGHTS),
        reduction="none",
    )
    logits = (entropies * known[..., _LOGITS] * torch.tensor(_HEAD_WEIGHTS)).mean((0, 1)).sum()
    return logits + 0.6 * ((heads[..., _PHASE] - values[..., _PHASE]).square() * known[..., _PHASE]).mean()


def _event_loss(heads: Tensor, targets: Tensor) -> Tensor:
    """Scores the tops, as events are: high somewhere in each labelled span, and low in all normal time."""
    families = slice(len(FAMILIES))
    logits = functional.avg_pool1d(heads[..., families].mT, 3, 1, 1, count_include_pad=False)
    bags, empty = targets[..., BAGS].mT.long(), torch.zeros(_BATCH, len(FAMILIES), MAX_BAGS)
    tops = (empty - 30).scatter_reduce(2, bags, logits, "amax")[..., 1:]
    sizes = empty.scatter_add(2, bags, torch.ones_like(logits))[..., 1:]
    missed = (functional.softplus(-tops) * (sizes >= 4)).sum()
    false_tops = logits.masked_fill(targets[..., families].mT != 0, -30).amax(2)
    return (0.15 * missed + 0.25 * functional.softplus(false_tops).sum()) / _BATCH
