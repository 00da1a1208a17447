"""The board's facts, on faked device trees. tests/panel/test_gpio.py has the GPIO chips."""

from pathlib import Path

import pytest

from lungwatch.board import uart
from lungwatch.board.clocks import hardware_clock_agrees, hardware_clocks
from lungwatch.board.identity import board_model, is_pi_5, is_raspberry_pi
from lungwatch.board.power import FAULT_HELD_S, PowerWatch, can_shut_down, request_shutdown
from lungwatch.board.sandbox import hidden_by, require_visible
from lungwatch.errors import LungwatchError, UsageError
from support.boards import BOARDS, add_clock, fake_board, put

NOW_S = 1_800_000_000
ALARM = "sys/class/hwmon/hwmon1/in0_lcrit_alarm"


@pytest.mark.parametrize("name", BOARDS)
def test_each_board_is_known(tmp_path, name):
    assert (board_model(tmp_path), is_raspberry_pi(tmp_path)) == (None, False)
    fake_board(tmp_path, name)
    assert board_model(tmp_path) == f"Raspberry Pi {BOARDS[name][0]} Rev 1.0"
    assert (is_raspberry_pi(tmp_path), is_pi_5(tmp_path)) == (True, name == "pi5")


@pytest.mark.parametrize(
    ("name", "device"), [("zero2", "/dev/serial0"), ("pi4", "/dev/serial0"), ("pi5", "/dev/ttyAMA0")]
)
def test_the_header_port_is_pins_8_and_10(tmp_path, name, device):
    fake_board(tmp_path, name)
    assert uart.serial_device("header", tmp_path) == device
    assert uart.serial_device("/dev/serial0", tmp_path) == "/dev/serial0"
    assert uart.is_debug_connector("/dev/serial0", tmp_path) == (name == "pi5")
    assert uart.is_bluetooth_port("/dev/ttyAMA0", tmp_path) == (name != "pi5")
    for test in (uart.is_debug_connector, uart.is_bluetooth_port, uart.is_console):
        assert not test("header", tmp_path)
    put(tmp_path, {"sys/class/tty/console/active": "tty1 ttyS0\n"})
    assert uart.is_console("header", tmp_path) == (name != "pi5")


def test_a_clock_module_counts_as_rtc0_or_beside_the_pi_5s_own(tmp_path):
    pi4, pi5 = fake_board(tmp_path / "4", "pi4"), fake_board(tmp_path / "5", "pi5")
    add_clock(pi5, "rtc0", "rpi-rtc", since_epoch="14\n", charging_voltage="0\n")
    for root, device in ((pi4, "rtc0"), (pi5, "rtc1")):
        add_clock(root, device, "rtc-ds1307")  # never set: reading its time fails
        assert not hardware_clock_agrees(NOW_S, root)
        add_clock(root, device, "rtc-ds1307", since_epoch=NOW_S - 5)
        assert hardware_clock_agrees(NOW_S, root)
        assert not hardware_clock_agrees(NOW_S + 100, root)
    assert [clock.driver for clock in hardware_clocks(pi5)] == ["rpi-rtc", "rtc-ds1307"]


@pytest.mark.parametrize(("battery_uv", "charging_uv"), [(2_900_000, 0), (2_900_000, 3_000_000), (4000, 0)])
def test_a_fitted_clock_battery_that_is_not_charged_is_known(tmp_path, battery_uv, charging_uv):
    add_clock(tmp_path, "rtc0", "rpi-rtc", battery_voltage=battery_uv, charging_voltage=charging_uv)
    assert hardware_clocks(tmp_path)[0].uncharged_battery == ((battery_uv, charging_uv) == (2_900_000, 0))


@pytest.mark.parametrize("name", ["pi4", "pi5"])
def test_a_short_dip_is_counted_once_and_remembered(tmp_path, name):
    watch = PowerWatch(fake_board(tmp_path, name))
    seen = []
    for now_s, alarm in [
        (0, 0),
        (2, 1),
        (4, 1),
        (6, 0),
        (8, 1),
        (7 + FAULT_HELD_S, 0),
        (9 + FAULT_HELD_S, 0),
    ]:
        put(tmp_path, {ALARM: f"{alarm}\n"})
        watch.poll(now_s)
        seen.append((watch.dips, watch.fault is not None))
    assert seen == [(0, False), (1, True), (1, True), (1, True), (2, True), (2, True), (2, False)]


def test_a_sensor_that_appears_after_the_start_is_found(tmp_path):
    watch = PowerWatch(tmp_path)
    watch.poll(0)
    assert (watch.dips, watch.fault) == (None, None)
    fake_board(tmp_path, "pi4")
    watch.poll(60)
    assert watch.dips == 0


def test_only_the_service_can_ask_for_a_shutdown(tmp_path, monkeypatch):
    assert not can_shut_down()
    with pytest.raises(LungwatchError, match="only the installed service"):
        request_shutdown()
    monkeypatch.setenv("LUNGWATCH_SHUTDOWN_FILE", str(tmp_path / "run/shutdown"))
    with pytest.raises(LungwatchError, match="No such file"):
        request_shutdown()
    (tmp_path / "run").mkdir()
    request_shutdown()
    assert (tmp_path / "run/shutdown").exists()


def test_the_service_names_the_folder_that_is_hidden_from_it(monkeypatch):
    models = Path("/home/nobody here/models")
    require_visible(models)
    monkeypatch.setenv("LUNGWATCH_SERVICE", "1")
    with pytest.raises(UsageError, match=r"cannot see into /home\. Copy it to /etc/lungwatch/models"):
        require_visible(models)
    require_visible(Path("/etc/lungwatch/absent"))
    assert [hidden_by(Path(name)) for name in ("/opt/../root/m", "/homework")] == ["/root", None]
