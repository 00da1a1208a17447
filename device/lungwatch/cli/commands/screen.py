"""`lungwatch screen`: a bedside check, by the running daemon if there is one."""

import argparse
import contextlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

from lungwatch.audio.capture_devices import choose_device
from lungwatch.cli.options.analysis import add_analysis_options
from lungwatch.cli.options.daemon import add_hardware_options, settings_from, stopping_on_signals
from lungwatch.cli.text.check import ProgressLine, advice, result_lines
from lungwatch.daemon.loop import Daemon, open_store
from lungwatch.detect.models import load_models
from lungwatch.errors import UsageError
from lungwatch.protocol.commands import check_request, read_arguments
from lungwatch.protocol.control_socket import ControlClient, connect
from lungwatch.protocol.json_lines import Message
from lungwatch.report.wording import Wording, wording_for
from lungwatch.settings.file import Settings

USUAL_POSITIONS = "front_right,front_left,back_right,back_left"
MAX_POSITIONS = 20
MOVE_S = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    add_hardware_options(parser)
    parser.add_argument("--json", action="store_true", help="print one line of JSON for each position")
    parser.add_argument("--patient", metavar="ID", help="stored with the result")
    parser.add_argument("--age", nargs="+", help="such as 18m, 18 months or 1.5y: marks fast breathing")
    parser.add_argument(
        "--duration", type=float, metavar="S", help="seconds of good breathing needed, 5 to 300; default: 30"
    )
    parser.add_argument(
        "--positions",
        nargs="?",
        const=USUAL_POSITIONS,
        metavar="A,B",
        help=f"step through these chest positions; with no list: {USUAL_POSITIONS}",
    )
    add_analysis_options(parser, defaults=False)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    commands = _commands(args, settings)
    say = wording_for(settings.data_dir)
    for number, command in enumerate(commands):
        if command["position"]:
            _wait_for_placing(command["position"], say, first=number == 0)
        result = _check(args, settings, command, ProgressLine(say))
        if args.json:
            print(json.dumps(result | {"advice": advice(result, say)}), flush=True)
        else:
            print(*result_lines(result, say), sep="\n", flush=True)
        if result["reason"] == "cancelled":
            return 1
    if not args.json:
        print("", say("danger_signs"), say("notice"), sep="\n")
    return 0


def _commands(args: argparse.Namespace, settings: Settings) -> list[dict[str, Any]]:
    """One for each position, all checked before the first begins."""
    positions = [None] if args.positions is None else [name.strip() for name in args.positions.split(",")]
    if len(positions) > MAX_POSITIONS:
        raise UsageError(f"--positions takes {MAX_POSITIONS} at most")
    shared = {
        "patient": settings.patient if args.patient else None,
        "age": args.age and " ".join(args.age),
        "duration_s": args.duration,
        "operating_point": args.operating_point,
    }
    commands = [shared | {"position": position} for position in positions]
    try:
        for command in commands:
            read_arguments("check", command)
    except UsageError as error:
        raise UsageError(
            str(error).replace("duration_s", "--duration").replace(", without quotes", "")
        ) from None
    return commands


def _wait_for_placing(position: str, say: Wording, *, first: bool) -> None:
    print(say("check.place", position=say.name("check.position", position)), file=sys.stderr)
    if sys.stdin and sys.stdin.isatty():
        print(say("check.press_enter"), file=sys.stderr)
        sys.stdin.readline()
    elif not first:
        time.sleep(MOVE_S)


def _check(
    args: argparse.Namespace, settings: Settings, command: dict[str, Any], progress: ProgressLine
) -> dict[str, Any]:
    events: list[Message] = []
    result: dict[str, Any] = {}
    fault: list[str] = []

    def note(message: Message) -> None:
        if message["type"] == "check_progress":
            progress.show(message)
        elif message["type"] in ("event", "unstored_event"):
            events.append({key: message[key] for key in message if key != "type"})
        elif message["type"] == "check" and not result:
            result.update(message)
        elif message["type"] == "status" and message["detail"]:
            fault[:] = [message["detail"]]

    try:
        if (client := connect(settings.data_dir)) is None:
            _check_alone(settings, command, note)
        else:
            with contextlib.closing(client):
                _check_by_daemon(client, args, command, note)
    finally:
        progress.clear()
    if fault and result["reason"] == "no_device":
        print(f"lungwatch: {fault[0]}", file=sys.stderr)
    return result | {"events": [event for event in events if event["recording"] == result["recording"]]}


def _check_alone(settings: Settings, command: dict[str, Any], note: Callable[[Message], None]) -> None:
    models = load_models(settings.models)
    with open_store(settings, "lungwatch screen") as store:
        daemon = Daemon(settings, store, models, note)
        with stopping_on_signals(daemon.stop):
            daemon.run(only_check=check_request(read_arguments("check", command)))


def _check_by_daemon(
    client: ControlClient, args: argparse.Namespace, command: dict[str, Any], note: Callable[[Message], None]
) -> None:
    held = next(client.ask({"command": "status"}))["device"]
    if args.device and held not in (args.device, choose_device(args.device)):
        raise UsageError(f"the running daemon listens to {held}: leave out --device, or stop the daemon")
    if args.models or args.arithmetic or args.rate_hz:
        raise UsageError("--models, --arithmetic and --rate cannot change the running daemon: stop it first")
    for message in client.ask({"command": "check", **command}):
        note(message)
        if message["type"] == "check":
            return
