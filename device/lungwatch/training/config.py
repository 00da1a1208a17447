"""The settings of training. The defaults made the shipped models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrainingConfig:
    """`steps` is the updates of each network, and `copies` about how many changed takes a recording gets."""

    folds: int = 5
    steps: int = 3200
    copies: int = 6
    seed: int = 0
