"""The `status` message, and when it is news. It names no patient, so any log may hold it."""

from dataclasses import dataclass
from typing import Any

from lungwatch import __version__
from lungwatch.audio.capture import Capture
from lungwatch.daemon.archive import Archive
from lungwatch.daemon.keeper import Keeper
from lungwatch.daemon.links import Links
from lungwatch.daemon.monitor import Monitor

HEARTBEAT_S = 10.0


@dataclass
class StatusBoard:
    monitor: Monitor
    capture: Capture
    keeper: Keeper
    archive: Archive
    links: Links
    model_version: str
    gpio_fault: str | None
    _told: tuple[object, ...] = ()
    _heartbeat_at_s: float = 0.0

    def status(self) -> dict[str, Any]:
        hearing, stamp = self.monitor.hearing, self.monitor.timeline.stamp()
        return {
            "type": "status",
            "state": hearing.state,
            "reason": hearing.reason,
            "detail": hearing.detail,
            "night": self.monitor.nights.current is not None,
            "checking": self.monitor.check is not None,
            "level_dbfs": hearing.level_dbfs,
            "respiratory_rate_bpm": hearing.respiratory_rate_bpm,
            "storage_fault": self.keeper.fault,
            "serial_fault": self.links.serial and self.links.serial.problem,
            "gpio_fault": self.gpio_fault,
            "unstored_events": self.archive.unstored_events,
            "time": stamp.iso,
            "time_trusted": stamp.trusted,
            "running_s": round(self.monitor.timeline.run_s, 1),
            "device": self.capture.name,
            "format": self.capture.format and str(self.capture.format),
            "operating_point": self.monitor.operating_point,
            "model_version": self.model_version,
            "version": __version__,
        }

    def changed(self) -> bool:
        """True once after each change that is worth a message."""
        monitor = self.monitor
        told, self._told = (
            self._told,
            (
                monitor.hearing.state,
                monitor.hearing.reason,
                monitor.nights.current is None,
                monitor.check is None,
                monitor.timeline.setting,
                monitor.timeline.run_s > 0,
                self.keeper.fault,
                self.links.serial and self.links.serial.problem,
            ),
        )
        return told != self._told

    def heartbeat_due(self, now_s: float) -> bool:
        """A host that hears no status for longer knows that the device is dead."""
        if due := now_s >= self._heartbeat_at_s:
            self._heartbeat_at_s = now_s + HEARTBEAT_S
        return due
