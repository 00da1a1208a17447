import pytest

from lungwatch.audio.capture_devices import (
    capture_cards,
    choose_device,
    holding_program,
    lasting_name,
    may_change_at_boot,
)
from lungwatch.errors import AudioError
from support.boards import add_cards, put

ADAPTER, WEBCAM = "0d8c:0014", "046d:0825"
LEFT, RIGHT = (ADAPTER, "xhci-hcd.0", "1"), (ADAPTER, "xhci-hcd.1", "1")


def lasting_names(root):
    cards = capture_cards(root)
    return [lasting_name(card, cards) for card in cards]


def test_the_same_device_is_chosen_when_card_numbers_change(tmp_path):
    cards = [("Board",), ("Steth", *LEFT)]
    for boot in (add_cards(tmp_path / "a", *cards), add_cards(tmp_path / "b", *cards[::-1])):
        assert sorted(lasting_names(boot)) == ["Board", f"usb:{ADAPTER}"]
        assert {choose_device(name, boot) for name in (None, "Steth", f"usb:{ADAPTER}")} == {
            "hw:CARD=Steth,DEV=0"
        }


@pytest.mark.parametrize("other", [RIGHT, (WEBCAM, "xhci-hcd.0", "2")])
def test_a_listed_name_follows_its_card_when_two_swap_their_ids(tmp_path, other):
    first_boot = add_cards(tmp_path / "a", ("Device", *LEFT), ("Device_1", *other))
    next_boot = add_cards(tmp_path / "b", ("Device", *other), ("Device_1", *LEFT))
    name = lasting_names(first_boot)[0]
    assert choose_device(name, first_boot) == "hw:CARD=Device,DEV=0"
    assert choose_device(name, next_boot) == "hw:CARD=Device_1,DEV=0"
    with pytest.raises(AudioError, match=f"{name} is not plugged in"):
        choose_device(name, add_cards(tmp_path / "unplugged", ("Device", *other)))


def test_no_guess_is_made_between_devices(tmp_path):
    twins = add_cards(tmp_path / "two", ("Device", *LEFT), ("Device_1", *RIGHT))
    for wanted in (None, f"usb:{ADAPTER}"):
        with pytest.raises(
            AudioError, match=rf"several USB .* usb:{ADAPTER}@xhci-hcd.0-1, usb:\S+@xhci-hcd.1-1"
        ):
            choose_device(wanted, twins)
    with pytest.raises(AudioError, match="no USB"):
        choose_device(None, add_cards(tmp_path / "built-in", ("Board",)))


def test_names_that_rest_on_the_order_found_are_known(tmp_path):
    add_cards(tmp_path, ("Device", *LEFT), ("Device_1", *RIGHT), ("Steth", WEBCAM, "xhci-hcd.0", "2"))
    changing = ["hw:1,0", "plughw:2", "hw:CARD=1,DEV=0", "Device", "Device_1", "plughw:CARD=Device,DEV=0"]
    lasting = ["hw:CARD=Steth", "Steth", "steth", ",", *lasting_names(tmp_path)]
    assert [name for name in changing + lasting if may_change_at_boot(name, tmp_path)] == changing


def test_the_program_that_holds_a_card_is_named(tmp_path):
    [card] = capture_cards(add_cards(tmp_path, ("Device", *LEFT)))
    status = "proc/asound/card0/pcm0c/sub0/status"
    assert holding_program(card, put(tmp_path, {status: "closed\n"})) is None
    put(tmp_path, {status: "state: RUNNING\nowner_pid   : 812\n", "proc/812/comm": "pipewire\n"})
    assert holding_program(card, tmp_path) == "pipewire"
