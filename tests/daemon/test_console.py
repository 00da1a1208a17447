import os

from lungwatch.daemon.console import BURST, LINE_EVERY_S, Log, Printer


def test_a_flapping_fault_is_logged_sparingly_and_its_last_state_is_told():
    lines, now_s = [], [0.0]
    log = Log(lines.append, lambda: now_s[0])
    for change in range(1000):
        log.say("serial", f"change {change}")
    log.say("storage", "full")
    log.say("storage", "full")
    assert lines == [*(f"change {change}" for change in range(BURST)), "full"]
    now_s[0] += LINE_EVERY_S
    log.flush()
    assert lines[BURST + 1 :] == ["change 999 (989 earlier changes not shown)"]


def test_a_terminal_that_takes_nothing_holds_nothing_up():
    reading, writing = os.pipe()
    printer = Printer(writing)
    for _ in range(10_000):
        printer("\x1b" + "x" * 99)
    assert os.read(reading, 5) == b"\\x1bx"
    os.close(reading)
    printer.close()
    os.close(writing)


def test_the_journal_gets_neither_patients_nor_findings(rig, wheezy, tmp_path):
    journal = tmp_path / "journal"
    journal.touch()
    environment = wheezy | {"JOURNAL_STREAM": f"{journal.stat().st_dev}:{journal.stat().st_ino}"}
    redirect = ("sh", "-c", 'exec "$@" >>"$0" 2>&1', journal)
    rig.finish(rig.launch(environment, "--patient", "Example", "--duration", "8", under=redirect))
    assert rig.host.of_type("event")
    assert "capturing from steth" in journal.read_text()
    assert not any(word in journal.read_text() for word in ("Example", "event", "breathing", "score"))
