"""Which devices can capture, and which of them is the stethoscope."""

import ctypes
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lungwatch.errors import AudioError

SOUND_CLASS = Path("/sys/class/sound")
_COMPOUND = 1024  # SND_CONFIG_TYPE_COMPOUND


@dataclass(frozen=True)
class Card:
    """A sound card that can capture. Unlike its number, `card_id` is the same at every boot."""

    card_id: str
    alsa_name: str
    usb: bool
    product: str


def capture_cards(sound_class: Path = SOUND_CLASS) -> list[Card]:
    cards: dict[str, Card] = {}
    for pcm in sorted(sound_class.glob("pcmC*D*c")):
        number, device = re.findall(r"\d+", pcm.name)
        folder = sound_class / f"card{number}"
        if card_id := _read(folder / "id"):
            usb = (folder / "device/subsystem").resolve().name == "usb"
            product = _read(folder / "device/../product")
            cards.setdefault(card_id, Card(card_id, f"hw:CARD={card_id},DEV={device}", usb, product))
    return list(cards.values())


def configured_names() -> list[str]:
    """The capture names that ALSA's configuration offers."""
    import alsaaudio

    names = dict.fromkeys([*alsaaudio.pcms(alsaaudio.PCM_CAPTURE), *_defined_names()])
    return [name for name in names if name != "null"]


def _defined_names() -> Iterator[str]:
    """ALSA lists a definition only if it has a `hint`, which one in a user's asound.conf seldom has."""
    alsa, pointer = ctypes.CDLL("libasound.so.2"), ctypes.c_void_p
    top, definitions, name = pointer(), pointer(), ctypes.c_char_p()
    if alsa.snd_config_update_ref(ctypes.byref(top)) < 0:
        return

    def walk(step: str, start: ctypes.c_void_p) -> ctypes.c_void_p:
        function = getattr(alsa, f"snd_config_iterator_{step}")
        function.restype = pointer
        return pointer(function(start))

    found = alsa.snd_config_search(top, b"pcm", ctypes.byref(definitions)) >= 0
    if found and alsa.snd_config_get_type(definitions) == _COMPOUND:
        place = walk("first", definitions)
        while place.value != walk("end", definitions).value:
            entry, place = walk("entry", place), walk("next", place)
            # The rest are ALSA's own aliases, and templates that take arguments.
            if (
                alsa.snd_config_get_type(entry) == _COMPOUND
                and alsa.snd_config_search(entry, b"@args", None) < 0
            ):
                alsa.snd_config_get_id(entry, ctypes.byref(name))
                yield (name.value or b"").decode(errors="replace")
    alsa.snd_config_unref(top)


def choose_device(wanted: str | None, sound_class: Path = SOUND_CLASS) -> str:
    """The ALSA name for a card's id, for any other name itself, and for None the only USB card.

    A built-in microphone is never chosen unasked: it would stand in for an unplugged stethoscope.
    """
    cards = capture_cards(sound_class)
    if wanted is not None:
        return next((card.alsa_name for card in cards if card.card_id == wanted), wanted)
    if not cards:
        return "default"
    usb = [card for card in cards if card.usb]
    if len(usb) == 1:
        return usb[0].alsa_name
    cause = "several USB devices can capture" if usb else "no USB device can capture"
    raise AudioError(f"{cause}: set device to one of {', '.join(card.card_id for card in usb or cards)}")


def named_by_number(device: str) -> bool:
    """True for names such as hw:1,0, which may mean another card after the next boot."""
    return re.match(r"\w+:(CARD=)?\d+(,|$)", device) is not None


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:  # unplugged while we looked, or not a USB device
        return ""
