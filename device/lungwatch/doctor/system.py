"""The findings that need no device to be opened: names in the settings, disk, clock and power."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from lungwatch.audio.capture_devices import may_change_at_boot
from lungwatch.board import uart
from lungwatch.board.clocks import hardware_clocks
from lungwatch.board.identity import is_pi_zero
from lungwatch.board.sysfs import ROOT
from lungwatch.daemon.time.clock import Clock
from lungwatch.doctor.remark import Remark, Remarker
from lungwatch.errors import LungwatchError
from lungwatch.settings.file import Settings
from lungwatch.store.files.paths import DATABASE
from lungwatch.store.files.quota import MB
from lungwatch.store.records import EARLIEST_S
from lungwatch.store.sqlite.connection import check_whole

LOW_DISK_MB = 200
_PORT_FAULTS = (
    (uart.is_debug_connector, "debug_connector", "serial_name"),
    (uart.is_bluetooth_port, "bluetooth_port", "serial_name"),
    (uart.is_console, "console", "console"),
)


def name_remarks(remark: Remarker, settings: Settings, root: Path = ROOT) -> Iterator[Remark]:
    """Names that open without an error, and may still lead to the wrong thing."""
    if settings.device and may_change_at_boot(settings.device, root):
        seen = remark.seen("device_name", device=settings.device)
        yield remark("device_name", "warning", seen, "device_name")
    for applies, fault, fix in _PORT_FAULTS:
        if settings.serial and applies(settings.serial, root):
            port = uart.serial_device(settings.serial, root)
            yield remark("serial_name", "warning", remark.seen(fault, port=port), fix)


def disk_remark(remark: Remarker, data_dir: Path, *, read_database: bool) -> Remark:
    try:
        folder = next(path for path in (data_dir, *data_dir.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
        if read_database and (data_dir / DATABASE).exists():
            check_whole(data_dir / DATABASE)
    except OSError as error:
        return remark("disk", "FAILED", f"{data_dir}: {error.strerror}", "disk")
    except LungwatchError as error:
        return remark("disk", "FAILED", str(error))
    free_mb = shutil.disk_usage(folder).free / MB
    seen = remark.seen("disk", folder=data_dir, free=round(free_mb))
    return remark("disk", "ok" if free_mb >= LOW_DISK_MB else "warning", seen, "disk")


def clock_remarks(remark: Remarker, data_dir: Path, root: Path = ROOT) -> Iterator[Remark]:
    setting, clocks = Clock(data_dir).setting(), hardware_clocks(root)
    time = f"{datetime.fromtimestamp(setting.now_s()).astimezone():%Y-%m-%d %H:%M %Z}"
    doubt = remark.seen("clock_not_trusted", time=time)
    if setting.trusted:
        yield remark("clock", "ok", time)
    elif unused := [clock for clock in clocks[1:] if (clock.utc_s or 0) >= EARLIEST_S]:
        yield remark("clock", "warning", doubt, "second_clock", device=unused[0].device)
    else:
        yield remark("clock", "warning", doubt, "clock_not_set" if clocks else "no_clock")
    if any(clock.uncharged_battery for clock in clocks):
        yield remark("clock_battery", "warning", remark.seen("clock_battery"), "clock_battery")


def power_remarks(
    remark: Remarker, fault: str | None, dips: int | None, root: Path = ROOT
) -> Iterator[Remark]:
    """Takes the values of a `PowerWatch`."""
    if fault:
        yield remark("power", "FAILED", remark.seen("power_low", dips=dips), "power")
    elif dips:
        yield remark("power", "warning", remark.seen("power_was_low", dips=dips), "power")
    elif dips is not None:
        yield remark("power", "ok", remark.seen("power"))
    elif is_pi_zero(root):
        yield remark("power", "skipped", remark.seen("no_power_sensor"))
