"""`lungwatch devices`: what can capture sound."""

import argparse

from lungwatch.audio.capture_devices import capture_cards, choose_device, configured_names
from lungwatch.errors import AudioError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give a name from the first column to --device, or to `device` in the settings."


def run(args: argparse.Namespace) -> int:
    cards = capture_cards()
    try:
        chosen = choose_device(None)
    except AudioError:
        chosen = None
    print(
        "Sound cards that can capture:"
        if cards
        else "No sound card can capture. Is the stethoscope plugged in?"
    )
    for card in cards:
        kind = f"USB {card.product}".strip() if card.usb else "built in"
        print(f"  {card.card_id:<16} {kind}{', used when no device is set' * (card.alsa_name == chosen)}")
    if names := configured_names():
        print("Other ALSA names, not all of which lead to a microphone:", *names, sep="\n  ")
    return 0
