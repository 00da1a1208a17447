"""Work spread over every core, with a progress bar."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(what: str, work: Callable[..., Result], jobs: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
    """`work(*job)` for each job, in order. The bar goes to standard error; a log gets it once a minute."""
    if not jobs:
        return
    with parallel_config("loky", inner_max_num_threads=1):
        results = Parallel(-1, return_as="generator", max_nbytes=None)(delayed(work)(*job) for job in jobs)
    yield from tqdm(results, what, len(jobs), mininterval=1 if sys.stderr.isatty() else 60, smoothing=0)


def in_batches(items: Sequence[Item], size: int) -> list[Sequence[Item]]:
    return [items[start : start + size] for start in range(0, len(items), size)]
