"""The self-check. Each part gives a verdict, what was seen, and how to mend it."""

import contextlib
import os
import select
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np

from lungwatch.audio.capture import FLAT_S, Block, Capture, Missing
from lungwatch.audio.capture_devices import may_change_at_boot
from lungwatch.audio.simulator import simulate
from lungwatch.daemon.console import hearing_text
from lungwatch.daemon.time.clock import Clock
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.models import load_models
from lungwatch.doctor.signal_check import level_dbfs, measure_signal
from lungwatch.errors import LungwatchError
from lungwatch.panel.gpio import Gpio, GpioError, has_gpio
from lungwatch.protocol.json_lines import Message
from lungwatch.protocol.serial_line import open_port
from lungwatch.settings.file import Settings
from lungwatch.store.files.paths import DATABASE
from lungwatch.store.files.quota import MB
from lungwatch.store.sqlite.connection import check_whole

LISTEN_S = FLAT_S + 1
FAINT_DBFS = -75.0
LOW_DISK_MB = 200
SLOWEST_SPEED = 3.0
_LEVEL_FIX = "Hold the chest piece still on a chest. Set the capture level with `alsamixer` (F6, then F4)."
_DEVICE_FIX = (
    "Plug it in, or in again, and check its switch. `lungwatch devices` lists the names for `device`."
)
_GPIO_FIX = "Join the gpio group, install lgpio, and stop other programs that use the pins."
_SERIAL_FIX = (
    "Check the cable and `serial` in the settings. Join the dialout group. Turn off its login shell."
)
_DISK_FIX = "Free some space, check the folder's owner, or replace a card that has turned read-only."


@dataclass(frozen=True)
class Remark:
    part: str
    verdict: Literal["ok", "warning", "FAILED", "skipped"]
    seen: str
    fix: str = ""


def examine(
    settings: Settings, running: Message | None, show_level: Callable[[float], None]
) -> Iterator[Remark]:
    """`running` is the status of a daemon that holds the hardware, which is then judged by its word."""
    if running is None:
        yield from _stethoscope(settings, show_level)
        yield _leds(settings)
        yield _serial(settings.serial)
    else:
        yield from _by_daemon(settings, running)
    if settings.device and may_change_at_boot(settings.device):
        fix = "Use a name from `lungwatch devices`."
        yield Remark("device name", "warning", "a card's number can change at the next boot", fix)
    yield _disk(settings.data_dir)
    yield _clock(settings.data_dir)
    yield from _models(settings)


def _stethoscope(settings: Settings, show_level: Callable[[float], None]) -> Iterator[Remark]:
    blocks: list[Block] = []
    capture = Capture(settings.device, rate_hz=settings.rate_hz, channels=settings.channels)
    with contextlib.closing(capture):
        while sum(block.duration_s for block in blocks) < LISTEN_S:
            wait_s = max(0.0, capture.deadline_s - time.monotonic())
            select.select([fd for fd in [capture.fileno()] if fd], [], [], wait_s)
            for item in capture.read():
                if isinstance(item, Missing):
                    yield Remark("stethoscope", "FAILED", item.detail, _DEVICE_FIX)
                    return
                blocks.append(item)
                show_level(level_dbfs(item.samples))
                if sum(block.duration_s for block in blocks) >= LISTEN_S:
                    break
        yield Remark("stethoscope", "ok", f"{capture.name} ({capture.format})")
    report = measure_signal(np.concatenate([block.samples for block in blocks]), blocks[0].rate_hz)
    yield _judge("level", report.level_dbfs > FAINT_DBFS, f"{report.level_dbfs:.0f} dBFS", _LEVEL_FIX)
    yield _judge(
        "clipping", report.clipped_share < 0.001, f"{report.clipped_share:.1%} of samples", _LEVEL_FIX
    )
    hum = f"{report.hum_share:.0%} of the sound lies on {report.mains_hz} Hz and its harmonics"
    fix = "Move the cable away from power leads, or try another power supply or a battery."
    yield _judge("hum", report.hum_share < 0.5, hum, fix)


def _by_daemon(settings: Settings, status: Message) -> Iterator[Remark]:
    seen = f"the running daemon is {hearing_text(status)}"
    if status["state"] == "not_hearing":
        yield Remark("stethoscope", "warning", seen, _LEVEL_FIX)
    else:
        yield _judge("stethoscope", status["state"] != "fault", seen, _DEVICE_FIX)
    if (level := status["level_dbfs"]) is not None:
        yield _judge("level", level > FAINT_DBFS, f"{level:.0f} dBFS", _LEVEL_FIX)
        clipped = status["reason"] == "clipped"
        yield _judge("clipping", not clipped, "the sound is clipped" if clipped else "none", _LEVEL_FIX)
    yield Remark("hum", "skipped", "stop the daemon to measure it, and to see each LED lit")
    parts = (
        ("LEDs", status["gpio_fault"], settings.gpio and has_gpio(), _GPIO_FIX),
        ("serial port", status["serial_fault"], settings.serial, _SERIAL_FIX),
        ("storing", status["storage_fault"], True, _DISK_FIX),
    )
    for part, fault, used, fix in parts:
        if fault or used:
            yield _judge(part, not fault, fault or "the running daemon reports no fault", fix)


def _leds(settings: Settings) -> Remark:
    if not (settings.gpio and has_gpio()):
        return Remark("LEDs", "skipped", "this machine has no GPIO" if settings.gpio else "gpio is off")
    try:
        with contextlib.closing(Gpio(settings.led_pins, settings.button_pin, lambda _: None)) as gpio:
            for lamp in gpio.lamps.values():
                lamp.on()
                time.sleep(0.5)
                lamp.off()
    except GpioError as error:
        return Remark("LEDs", "FAILED", str(error), _GPIO_FIX)
    return Remark(
        "LEDs", "ok", f"lit in turn: {', '.join(settings.led_pins)}. If one stayed dark, reverse it"
    )


def _serial(path: str | None) -> Remark:
    if path is None:
        return Remark("serial port", "skipped", "none is set")
    try:
        open_port(path).close()
    except OSError as error:
        return Remark("serial port", "FAILED", f"{path}: {error.strerror}", _SERIAL_FIX)
    return Remark("serial port", "ok", path)


def _disk(data_dir: Path) -> Remark:
    try:
        folder = next(path for path in (data_dir, *data_dir.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
        if (data_dir / DATABASE).exists():
            check_whole(data_dir / DATABASE)
    except OSError as error:
        return Remark("disk", "FAILED", f"{data_dir}: {error.strerror}", _DISK_FIX)
    except LungwatchError as error:
        return Remark("disk", "FAILED", str(error))
    free_mb = shutil.disk_usage(folder).free / MB
    seen = f"{data_dir}, {free_mb:.0f} MB free"
    return (
        Remark("disk", "ok", seen) if free_mb >= LOW_DISK_MB else Remark("disk", "warning", seen, _DISK_FIX)
    )


def _clock(data_dir: Path) -> Remark:
    setting = Clock(data_dir).setting()
    seen = f"{datetime.fromtimestamp(setting.now_s()).astimezone():%Y-%m-%d %H:%M %Z}"
    if setting.trusted:
        return Remark("clock", "ok", seen)
    fix = "Fit a real-time clock, connect a network once, or send set_time over serial."
    return Remark("clock", "warning", f"{seen}, but nothing vouches for it", fix)


def _models(settings: Settings) -> Iterator[Remark]:
    fix = "Install lungwatch again, or correct `models` in the settings."
    try:
        models = load_models(settings.models)
    except LungwatchError as error:
        yield Remark("models", "FAILED", str(error), fix)
        return
    duration_s = 15
    sound = simulate(duration_s, rate_hz=settings.rate_hz, sound="wheeze").samples
    analyzer = Analyzer(settings.rate_hz, arithmetic=settings.arithmetic, models=models)
    began_s = time.process_time()
    for block in np.array_split(sound, 4 * duration_s):
        analyzer.feed(block)
    analyzer.finish()
    speed = duration_s / max(time.process_time() - began_s, 1e-3)
    found = analyzer.summary().verdict == "flagged"
    yield _judge(
        "models", found, f"{models.version}: a simulated wheeze is {'' if found else 'NOT '}found", fix
    )
    fix = 'Check the power supply and the cooling, and set arithmetic = "float".'
    yield _judge("speed", speed >= SLOWEST_SPEED, f"{speed:.0f} times real time", fix)


def _judge(part: str, good: bool, seen: str, fix: str) -> Remark:
    return Remark(part, "ok", seen) if good else Remark(part, "FAILED", seen, fix)
