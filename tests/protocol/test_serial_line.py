import select

import pytest

from lungwatch.protocol.json_lines import MAX_LINE_BYTES, MAX_UNSENT_BYTES
from lungwatch.protocol.serial_line import SerialLine
from support.serial_host import SerialHost
from support.waiting import until


@pytest.fixture
def ends(tmp_path):
    host = SerialHost(tmp_path / "tty")
    host.plug()
    line = SerialLine(str(host.path))
    assert line.connect(0.0)
    yield host, line
    line.close()
    host.unplug()


def receive(line):
    return line.exchange(readable=bool(select.select([line.stream.descriptor], [], [], 0)[0]))


def test_a_host_that_does_not_read_loses_only_the_oldest_whole_lines(ends):
    host, line = ends
    for number in range(5000):
        line.send({"type": "event", "id": number, "padding": "x" * 100})
    until(lambda: line.exchange(readable=False) or host.read()[-1]["id"] == 4999)
    ids = [message["id"] for message in host.messages]
    assert ids == sorted(set(ids))
    assert ids[-300:] == list(range(4700, 5000))
    assert len(host.messages) < 3 * MAX_UNSENT_BYTES / 100


def test_any_name_stays_text_on_one_line(ends):
    host, line = ends
    name = '=1+1<b>x</b>\r\n"\x1b[2J\u2028../مريم'
    line.send({"type": "event", "patient": name})
    assert host.expect("event")["patient"] == name


def test_an_endless_line_is_cut_and_the_next_one_is_whole(ends):
    host, line = ends
    lines = []
    for piece in [b"x" * 1000] * 20 + [b"\rnext\r\n"]:
        host.write(piece)
        lines += receive(line)
    until(lambda: lines.extend(receive(line)) or len(lines) == 2)
    assert lines == [b"x" * (MAX_LINE_BYTES + 1), b"next"]


def test_it_reconnects_after_an_unplug(ends):
    host, line = ends
    host.unplug()
    assert receive(line) == []
    assert line.problem == f"{host.path}: unplugged"
    assert not line.connect(10.0)
    assert line.problem == f"{host.path}: No such file or directory"
    host.plug()
    assert line.connect(20.0)
    line.send({"type": "status"})
    assert host.expect("status") == {"type": "status"}


def test_a_file_is_not_taken_for_a_port(tmp_path):
    (tmp_path / "notes").write_text("mine")
    line = SerialLine(str(tmp_path / "notes"))
    assert not line.connect(0.0)
    assert line.problem.endswith("notes: not a serial port")
    assert (tmp_path / "notes").read_text() == "mine"
