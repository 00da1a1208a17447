"""Trains one network on random crops of the pool."""

import io
from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from lungwatch.arrays import Floats
from lungwatch.detect.findings import FAMILIES
from lungwatch.detect.frames import BANDS, PEAKS, RELATIVE, STEADINESS, WIDTH
from lungwatch.detect.steps import PHASE, Head
from lungwatch.training.data.feature_cache import FRAME_UNIT, STEP_RECORD, Pool
from lungwatch.training.data.targets import BAGS, MAX_BAGS
from lungwatch.training.fit.network import TrainableNetwork
from lungwatch.training.fit.optimiser import Optimiser

_BATCH, _CROP_STEPS = 16, 128
_PEAK_RATE = 6e-3
_LONGEST_STEPS = 240
"""A take is drawn in proportion to its length up to here, so that no long recording rules."""
_SHIFT_BANDS = 3
_LOSS_WEIGHTS = {
    Head.WHEEZE: (1.0, 1.0),
    Head.CRACKLE: (1.0, 1.0),
    Head.FOREIGN: (0.25, 1.0),
    Head.CHEST: (0.3, 1.0),
    Head.POOR: (0.3, 2.0),
    Head.BREATH: (0.3, 1.0),
    Head.COUGH: (0.6, 1.0),
    Head.VOICE: (0.3, 1.0),
    Head.SNORE: (0.3, 1.0),
    Head.RUBBING: (0.3, 1.0),
    Head.INTERFERENCE: (0.3, 1.0),
    Head.COUGH_START: (1.5, 2.0),
}
"""Of each logit, and of its yes against its no."""
_LOGITS = list(_LOSS_WEIGHTS)
_WEIGHTS, _POSITIVE_WEIGHTS = torch.tensor(list(_LOSS_WEIGHTS.values())).T
_PHASE_WEIGHT = 0.8
_TEACHER_WEIGHT = 0.08
_TEACHER_RANGE = 8.0
"""Logits beyond this differ by nothing that matters."""
_SPECTRA = (RELATIVE, PEAKS, STEADINESS)


def train_network(
    pool: Pool,
    weights: Sequence[float],
    *,
    steps: int,
    seed: Sequence[int],
    start: bytes | None = None,
    taught: Floats | None = None,
) -> bytes:
    """Takes are drawn by `weights`, and never at 0. Returns the network's saved state.

    A student begins from the state `start`, and also learns `taught`, which `distillation` describes.
    """
    rng = np.random.default_rng(seed)
    torch.set_num_threads(1)
    torch.manual_seed(int(rng.integers(2**31)))
    network = TrainableNetwork()
    if start is not None:
        network.load_state_dict(torch.load(io.BytesIO(start), weights_only=True))
    network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimiser = Optimiser(network)
    chances = np.minimum(np.diff(pool.bounds), _LONGEST_STEPS) * np.array(weights)
    # Without the processor's help, half precision is the slower.
    halved = torch.cpu._is_avx512_bf16_supported()
    for step, picks in enumerate(rng.choice(len(chances), (steps, _BATCH), p=chances / chances.sum())):
        frames, targets, teacher = _batch(pool, taught, picks, rng)
        with torch.autocast("cpu", torch.bfloat16, enabled=halved):
            heads = network(frames.to(torch.bfloat16 if halved else torch.float32) * FRAME_UNIT).float()
        loss = _step_loss(heads, targets) + _event_loss(heads, targets)
        if taught is not None:
            loss = loss + _teacher_loss(heads, teacher)
        rate = _PEAK_RATE * min((step + 1) / (0.05 * steps), (1 - step / steps) / 0.7, 1)
        optimiser.descend(loss, rate)
    file = io.BytesIO()
    torch.save(network.state_dict(), file)
    return file.getvalue()


def _batch(pool: Pool, taught: Floats | None, picks: Sequence[int], rng: Generator) -> tuple[Tensor, ...]:
    """Each crop is shifted in pitch, and some lose a few bands."""
    frames = np.zeros((_BATCH, _CROP_STEPS, *STEP_RECORD["frames"].shape), np.int8)
    targets = np.full((_BATCH, _CROP_STEPS, BAGS.stop), np.nan, np.float32)
    targets[..., BAGS] = 0
    teacher = np.full((_BATCH, _CROP_STEPS, len(Head)), np.nan, np.float32)
    for row, pick in enumerate(picks):
        first, end = pool.bounds[pick : pick + 2]
        spare = max(0, end - first - _CROP_STEPS)
        first += min(max(rng.integers(-16, spare + 17), 0), spare)
        places = slice(first, min(end, first + _CROP_STEPS))
        crop, columns = pool.records[places], np.arange(WIDTH)
        bands = np.clip(np.arange(BANDS) + rng.integers(-_SHIFT_BANDS, _SHIFT_BANDS + 1), 0, BANDS - 1)
        lost = np.arange(BANDS)[rng.integers(BANDS - 4) :][: rng.integers(2, 10) * (rng.random() < 0.3)]
        for part in _SPECTRA:
            columns[part] = part.start + bands
        frames[row, : len(crop)] = crop["frames"][..., columns]
        frames[row][..., np.concatenate([part.start + lost for part in _SPECTRA])] = 0
        targets[row, : len(crop)] = crop["targets"]
        if taught is not None:
            teacher[row, : len(crop)] = taught[places, : len(Head)]
            targets[row, : len(crop), : len(FAMILIES)][taught[places, len(Head) :] > 0] = np.nan
    return torch.from_numpy(frames).flatten(1, 2), torch.from_numpy(targets), torch.from_numpy(teacher)


def _step_loss(heads: Tensor, targets: Tensor) -> Tensor:
    known, values = ~targets.isnan(), targets.nan_to_num()
    entropies = functional.binary_cross_entropy_with_logits(
        heads[..., _LOGITS], values[..., _LOGITS], pos_weight=_POSITIVE_WEIGHTS, reduction="none"
    )
    logits = (entropies * known[..., _LOGITS] * _WEIGHTS).mean((0, 1)).sum()
    phase = ((heads[..., PHASE] - values[..., PHASE]).square() * known[..., PHASE]).mean()
    loss: Tensor = logits + _PHASE_WEIGHT * phase
    return loss


def _teacher_loss(heads: Tensor, teacher: Tensor) -> Tensor:
    """Matching the logits keeps the student's scale that of the networks behind the thresholds."""
    known, values = ~teacher.isnan(), teacher.nan_to_num()
    gaps = (heads - values).square() * known
    # Near the point of decision a logit matters most.
    nearness = 0.1 + (1 - values.abs() / _TEACHER_RANGE).clamp(min=0)
    logits = ((gaps * nearness)[..., _LOGITS] * _WEIGHTS).mean((0, 1)).sum()
    loss: Tensor = _TEACHER_WEIGHT * logits + _PHASE_WEIGHT * gaps[..., PHASE].mean()
    return loss


def _event_loss(heads: Tensor, targets: Tensor) -> Tensor:
    """Scores the tops, as events are: high somewhere in each labelled span, and low in all normal time."""
    families = slice(len(FAMILIES))
    logits = functional.avg_pool1d(heads[..., families].mT, 3, 1, 1, count_include_pad=False)
    bags, empty = targets[..., BAGS].mT.long(), torch.zeros(_BATCH, len(FAMILIES), MAX_BAGS)
    tops = (empty - 30).scatter_reduce(2, bags, logits, "amax")[..., 1:]
    sizes = empty.scatter_add(2, bags, torch.ones_like(logits))[..., 1:]
    # A label for a whole recording stands for several breaths.
    missed = (functional.softplus(-tops) * (sizes >= 4) * (1 + 2 * (sizes >= 100))).sum()
    false_tops = logits.masked_fill(targets[..., families].mT != 0, -30).amax(2)
    return (0.15 * missed + 0.25 * functional.softplus(false_tops).sum()) / _BATCH
