"""Plays a chest into a simulated ALSA device while `lungwatch run` logs it as a night. See scripts/demo."""

import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from shlex import quote

from lungwatch.arrays import Floats
from lungwatch.audio.channels import ChannelPicker
from lungwatch.audio.files import AudioFile
from lungwatch.audio.simulator import Sound, simulate
from lungwatch.audio.simulator_device import DEVICE, SimulatedDevice
from lungwatch.errors import AudioError

SPELLS: list[tuple[Sound, int]] = [
    ("normal", 2),
    ("wheeze", 6),
    ("normal", 2),
    ("fine_crackle", 5),
    ("normal", 9),
]
REAL_TIME_UP_TO_S = 120


def listen(blocks: Iterable[Floats], rate_hz: int, duration_s: float) -> int:
    data = Path(tempfile.mkdtemp(prefix="lungwatch-demo-"))
    paced = duration_s <= REAL_TIME_UP_TO_S
    print(f"Playing {duration_s:.0f} s {'in' if paced else 'faster than'} real time. Ctrl-C ends it early.\n")
    signal.signal(signal.SIGINT, lambda *_: None)  # The daemon gets it too, and ends cleanly.
    with (
        tempfile.TemporaryDirectory() as scratch,
        SimulatedDevice(Path(scratch), blocks, rate_hz, paced=paced) as device,
    ):
        options = [f"--device={DEVICE}", f"--rate={rate_hz}", f"--duration={duration_s}", "--patient=demo"]
        status = subprocess.call(
            ["lungwatch", "run", "--night", *options, "--data-dir", data], env=device.environment
        )
    report = data / "report.html"
    print()
    if status := status or subprocess.call(["lungwatch", "report", "--data-dir", data, "--out", report]):
        return status
    command = quote(str(Path(sys.executable).with_name("lungwatch")))
    print(f"The events and their clips are stored in {data}")
    print(f"List them:       {command} events --data-dir {quote(str(data))}")
    print(f"Open the report: {report.as_uri()}")
    return 0


def mono_blocks(audio: AudioFile) -> Iterator[Floats]:
    picker = ChannelPicker(audio.rate_hz)
    yield from map(picker.feed, audio.blocks())
    yield picker.finish()


def main(path: str | None = None) -> int | str:
    if path is None:
        print("A simulated chest: plain breathing, a spell of wheeze, then crackles.")
        breaths = [sound for sound, count in SPELLS for _ in range(count)]
        chest = simulate(40, rate_hz=48000, sound=breaths, breaths_per_minute=26)
        return listen([chest.samples], chest.rate_hz, 40)
    try:
        with AudioFile(path) as audio:
            # One pass first, for the true length and so that a bad file is refused before anything is stored.
            if not (frames := sum(map(len, audio.blocks()))):
                raise AudioError("the recording holds no sound")
            return listen(mono_blocks(audio), audio.rate_hz, frames / audio.rate_hz)
    except AudioError as error:
        return f"demo: {path}: {error}"


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    sys.exit(main(*sys.argv[1:]))
