"""Stethoscopes made of real libasound, on a machine with no sound card. Each is the ALSA device `steth`.

Each gives the environment under which a process sees it.
"""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import soundfile

from lungwatch.audio.simulator import simulate
from support.waiting import until

DEVICE = "steth"


def pcm16(samples) -> bytes:
    return np.round(np.clip(samples, -1, 32767 / 32768) * 32768).astype("<i2").tobytes()


def _configure(folder: Path, text: str) -> dict[str, str]:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asound.conf").write_text(text)
    return {"ALSA_CONFIG_PATH": str(folder / "asound.conf")}


def file_device(folder: Path, samples) -> dict[str, str]:
    """Faster than real time, at whatever rate is asked. Past the end it returns junk."""
    environment = _configure(
        folder,
        f'pcm.{DEVICE} {{ type file; slave.pcm {{ type null }}; file "/dev/null"; '
        f'infile "{folder}/sound.raw"; format raw }}',
    )
    (folder / "sound.raw").write_bytes(pcm16(samples))
    return environment


def stubborn_device(
    folder: Path, data: bytes, rate_hz: int, channels: int, encoding: str, *, speed=20, overrun_at=0
) -> dict[str, str]:
    """Like a sound card, it grants one rate, channel count and format, whatever is asked."""
    environment = _configure(
        folder,
        f'pcm_type.stubborn.lib "{folder}/stubborn.so"\npcm.{DEVICE} {{ type stubborn }}',
    )
    (folder / "sound.raw").write_bytes(data)
    facts = {"RATE": rate_hz, "CHANNELS": channels, "FORMAT": f"SND_PCM_FORMAT_{encoding}"}
    facts |= {"SOUND": f'"{folder}/sound.raw"', "SPEED": speed, "OVERRUN_AT": overrun_at}
    source = Path(__file__).with_name("stubborn_device.c")
    defines = [f"-D{name}={value}" for name, value in facts.items()]
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-DPIC", *defines, source, "-lasound", "-o", folder / "stubborn.so"],
        check=True,
    )
    return environment


def chest(sound, duration_s=60, rate_hz=8000, **options):
    """Simulated breathing that fades at both ends, so that it can be looped without a click."""
    samples = simulate(duration_s, rate_hz=rate_hz, sound=sound, **options).samples
    edge = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    return samples * np.minimum(1, edge / (0.2 * rate_hz))


def chest_device(folder: Path, sound, **options) -> dict[str, str]:
    """A chest that breathes for ever, at twenty times real time."""
    return stubborn_device(folder, pcm16(chest(sound, **options)), 8000, 1, "S16_LE")


class LiveDevice:
    """In real time, through a private PulseAudio server. It gives zeros while nothing plays."""

    def __init__(self, folder: Path):
        self._folder = folder
        self.environment = _configure(folder, f'pcm.{DEVICE} {{ type pulse; device "chest.monitor" }}') | {
            "PULSE_SERVER": f"unix:{folder}/s",
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
        }
        self._server = self._player = None

    def plug(self):
        (self._folder / "s").unlink(missing_ok=True)
        self._server = self._start(
            *("pulseaudio", "-n", "--exit-idle-time=-1", "--disable-shm", "--use-pid-file=no"),
            *("-L", "module-null-sink sink_name=chest rate=48000 channels=1 norewinds=1"),
            *("-L", f"module-native-protocol-unix socket={self._folder}/s auth-anonymous=1"),
        )
        until((self._folder / "s").exists, "PulseAudio")

    def play(self, samples, rate_hz):
        """Start playing, in place of whatever plays now."""
        self.hush()
        soundfile.write(self._folder / "playing.wav", samples, rate_hz)
        self._player = self._start("paplay", "-d", "chest", self._folder / "playing.wav")

    def hush(self):
        _end(self._player)

    def hang(self):
        self._server.send_signal(signal.SIGSTOP)

    def recover(self):
        self._server.send_signal(signal.SIGCONT)

    def unplug(self):
        _end(self._server)
        self.hush()

    def _start(self, *command):
        return subprocess.Popen(command, env=os.environ | self.environment, stderr=subprocess.DEVNULL)


def _end(process):
    if process is not None:
        process.kill()
        process.wait()
