"""`lungwatch analyze` timed from outside, start-up included: long files, and batches on several cores."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from lungwatch.benchmark.table import Table
from lungwatch.benchmark.workload import write_long_file
from lungwatch.errors import LungwatchError

LUNGWATCH = (sys.executable, "-P", "-m", "lungwatch")
# A child's peak memory starts at its parent's, so a bare interpreter stands between.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class _Cost:
    wall_s: float
    processor_s: float
    peak_mb: float


def length_table(folder: Path, durations_s: tuple[int, int]) -> Table:
    path, costs = folder / "long.wav", []
    for duration_s in durations_s:
        write_long_file(path, duration_s)
        costs.append(_analyze(str(path)))
    path.unlink()
    short, long = costs
    return Table(
        f"`analyze` on one simulated file. {durations_s[1] / durations_s[0]:g} times the sound takes "
        f"{long.processor_s / short.processor_s:.1f} times the time and "
        f"{long.peak_mb / short.peak_mb:.2f} times the memory.",
        ("Hours of sound", "Processor time, s", "Peak memory, MB"),
        [
            (f"{duration_s / 3600:.2g}", f"{cost.processor_s:.1f}", f"{cost.peak_mb:.1f}")
            for duration_s, cost in zip(durations_s, costs, strict=True)
        ],
    )


def jobs_table(batch: str) -> Table:
    counts = sorted({1, 2, len(os.sched_getaffinity(0))})
    walls_s = [_analyze("--jobs", str(jobs), "--", batch).wall_s for jobs in counts]
    return Table(
        "`analyze --jobs` on a folder.",
        ("Jobs", "Wall time, s", "Speed-up"),
        [
            (str(jobs), f"{wall_s:.1f}", f"{walls_s[0] / wall_s:.2f}")
            for jobs, wall_s in zip(counts, walls_s, strict=True)
        ],
    )


def _analyze(*arguments: str) -> _Cost:
    start_s = time.monotonic()
    command = [sys.executable, "-S", "-c", _METER, *LUNGWATCH, "analyze", "--json", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    lines = done.stdout.splitlines()
    if done.returncode:
        cause = next((line for line in lines if '"error": ' in line), done.stderr.strip())
        raise LungwatchError(f"`lungwatch analyze {' '.join(arguments)}` failed: {cause}")
    processor_s, peak_kib = map(float, lines[-1].split())
    return _Cost(time.monotonic() - start_s, processor_s, peak_kib * 1024 / 1e6)
