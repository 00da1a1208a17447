"""The real daemon, with a pseudo-terminal for its serial line, and gpiozero's mock pins."""

import contextlib
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import gpiozero
from gpiozero.pins.mock import MockFactory

from lungwatch.benchmark.commands import LUNGWATCH
from lungwatch.daemon.loop import Daemon, open_store
from lungwatch.detect.models import load_models
from lungwatch.panel.lights import Lights
from lungwatch.settings.file import Settings
from lungwatch.store.reader import Reader
from support.alsa import DEVICE
from support.serial_host import SerialHost
from support.waiting import PATIENCE_S, until

models = cache(load_models)


class Rig:
    def __init__(self, folder: Path, monkeypatch):
        self.data = folder / "data"
        self.host = SerialHost(folder / "tty")
        self.host.plug()
        self._monkeypatch = monkeypatch
        self._running = contextlib.ExitStack()
        self._patterns = {}
        self._pins = MockFactory()
        monkeypatch.setattr(gpiozero.Device, "pin_factory", self._pins)
        monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
        choose = Lights._patterns

        def noted(lights, condition):
            self._patterns = choose(lights, condition)
            return self._patterns

        monkeypatch.setattr(Lights, "_patterns", noted)

    def use(self, environment):
        for name, value in environment.items():
            self._monkeypatch.setenv(name, value)

    def start(self, environment, *, tell=lambda _: None, clock=None, **settings):
        """Run the daemon in a thread of this process, where its pins can be seen."""
        self.use(environment)
        chosen = Settings(
            **{"device": DEVICE, "serial": str(self.host.path), "data_dir": self.data} | settings
        )
        store = self._running.enter_context(open_store(chosen, "the rig"))
        daemon = Daemon(chosen, store, models(), tell, clock=clock)
        outcome = self._running.enter_context(ThreadPoolExecutor(1)).submit(daemon.run)
        self._running.callback(outcome.result, PATIENCE_S)
        self._running.callback(daemon.stop)

    def launch(self, environment, *flags, under=()):
        """Run `lungwatch run` as a process of its own."""
        place = ("--device", DEVICE, "--serial", self.host.path, "--data-dir", self.data)
        process = subprocess.Popen(
            [*under, *LUNGWATCH, "run", *place, *flags],
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._running.enter_context(process)
        self._running.callback(process.kill)
        return process

    def finish(self, process):
        """Its standard output and its log, once it has ended well."""
        until(lambda: self.host.read() is None or process.poll() is not None, "the daemon's end")
        output, log = process.communicate()
        assert process.returncode == 0, log
        return output, log

    def stop(self):
        self._running.close()

    def press(self, *, held_until=lambda: True):
        button = self._pins.pin(Settings.button_pin)
        button.drive_low()
        until(held_until, "the long press")
        button.drive_high()

    def see(self, *, alone=False, **patterns):
        """Wait until the lights are given these patterns, and then until each one's pin is lit."""
        until(
            lambda: self._patterns == patterns if alone else self._patterns.items() >= patterns.items(),
            f"the lights {patterns}",
        )
        for light in patterns:
            pin = self._pins.pin(getattr(Settings, f"{light}_pin"))
            pin.clear_states()
            until(lambda pin=pin: any(state for _, state in pin.states), f"the {light} LED")

    def stored(self, what):
        """The events, checks, nights or recordings; or the gaps or minutes of all recordings."""
        with Reader(self.data) as reader:
            if what in ("gaps", "minutes"):
                return [row for one in reader.recordings() for row in getattr(reader, what)(one.recording)]
            return list(getattr(reader, what)())
