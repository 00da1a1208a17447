import contextlib
import socket
import threading
import time

import pytest

from support.waiting import until


@pytest.fixture
def systemd(tmp_path, monkeypatch):
    """What the daemon has told its service manager since the last call."""
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("NOTIFY_SOCKET", "notify")
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind("notify")

        def news():
            states = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    states.append(manager.recv(999).decode())
            return states

        yield news


def test_it_is_ready_and_alive_even_with_no_stethoscope(systemd, rig, unplugged):
    rig.start(unplugged)
    told = []
    until(
        lambda: told.extend(systemd()) or ("STATUS=fault no_device" in told and told.count("WATCHDOG=1") > 1)
    )
    assert told[0] == "READY=1"
    rig.stop()
    assert "STOPPING=1" in systemd()


def test_a_stuck_loop_starves_the_watchdog(systemd, rig, wheezy):
    stuck, freed = threading.Event(), threading.Event()

    def stick(message):
        if message["type"] == "event":
            stuck.set()
            freed.wait()

    rig.start(wheezy, tell=stick)
    try:
        until(lambda: systemd() is None or stuck.is_set())
        systemd()
        time.sleep(0.5)
        assert systemd() == []
    finally:
        freed.set()
    until(lambda: "WATCHDOG=1" in systemd())
