"""The settings of training. The defaults made the shipped models."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrainingConfig:
    """`steps` is the updates of each teacher, and `copies` about how many changed takes a recording gets."""

    folds: int = 4
    steps: int = 3000
    copies: int = 6
    seed: int = 0
