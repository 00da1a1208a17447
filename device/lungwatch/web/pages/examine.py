"""Examine: the patient and age, then one position after another. The daemon holds the open examination."""

import time

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from lungwatch.bedside.examination import USUAL_POSITIONS
from lungwatch.bedside.messages import examination_fields
from lungwatch.protocol.json_lines import Message
from lungwatch.store.reader import Reader
from lungwatch.web import results
from lungwatch.web.forms import AGE_UNITS, patient_and_age
from lungwatch.web.site import PageError, Site, form_of, see, site_of

POSITIONS = (*USUAL_POSITIONS, "side_right", "side_left")
STORING_WAIT_S = 10.0


def new(request: Request) -> Response:
    site = site_of(request)
    state = site.state()
    unfinished = open_examination(site)
    return site.render("examine", state=state, unfinished=unfinished, positions=POSITIONS, units=AGE_UNITS)


def start(request: Request) -> Response:
    site, who, position = site_of(request), patient_and_age(form_of(request)), _position(request)
    examination = _ask_when_idle(
        site, {"command": "start_examination", "anonymous": True, **who}, "examination"
    )
    return _check(site, examination["uid"], position)


def follow(request: Request) -> Response:
    site, uid = site_of(request), request.path_params["uid"]
    state = site.state()
    if (status := site.fresh_status()) is None:
        return site.render("waiting", state=state)
    checking = status["checking"]
    if (examination := open_examination(site)) is None or examination["uid"] != uid:
        return _ended(site, uid)
    last = request.query_params.get("at")
    return site.render(
        "examining",
        state=state,
        examination=examination,
        result=examination["outcome"] and results.overall(examination, site.say),
        heard=results.by_position(examination, site.say),
        checking=checking,
        positions=POSITIONS,
        chosen=last if checking else next_position(examination, last),
    )


def next_position(examination: Message, last: str | None) -> str | None:
    """The same place if it needs another listen, then the usual ones in turn. None when all is done."""
    done, again = {check["position"] for check in examination["positions"]}, examination["listen_again"]
    wanted = [last] * (last in again) + [name for name in USUAL_POSITIONS if name not in done] + again
    return next((name for name in wanted if name in POSITIONS), None)


def listen(request: Request) -> Response:
    return _check(site_of(request), request.path_params["uid"], _position(request))


def stop(request: Request) -> Response:
    site, uid = site_of(request), request.path_params["uid"]
    if site.ask({"command": "status"})["examination"] == uid:  # an old page must not stop another's check
        site.ask({"command": "cancel_check"})
    return see(f"/examine/{uid}?{request.url.query}")


def finish(request: Request) -> Response:
    site, uid = site_of(request), request.path_params["uid"]
    if site.feed.status is None:
        raise PageError("no_daemon", 503)
    examination = open_examination(site)
    if examination is None or examination["uid"] != uid:
        return _ended(site, uid)
    if examination["outcome"]:
        _wait_until_stored(site, examination)
    site.ask({"command": "end_examination", "examination": uid}, "examination")
    return see(f"/register/{uid}" if examination["outcome"] else "/")


def _wait_until_stored(site: Site, examination: Message) -> None:
    """Or the register could show an earlier, calmer result than the page that is about to go."""
    end_s = time.monotonic() + STORING_WAIT_S
    while time.monotonic() < end_s:
        with Reader(site.data_dir) as reader:
            stored = reader.examination(examination["uid"])
        if stored and _gist(examination_fields(stored)) == _gist(examination):
            return
        time.sleep(0.1)
    raise PageError("storage", 503)


def _gist(examination: Message) -> list[tuple[object, ...]]:
    return [(one["outcome"], one["grade"], one["fast_breathing"]) for one in examination["positions"]]


def _position(request: Request) -> str:
    if (position := form_of(request).get("position", "")) not in POSITIONS:
        raise PageError("position", 400)
    return position


def _check(site: Site, uid: str, position: str) -> Response:
    _ask_when_idle(
        site, {"command": "check", "examination": uid, "position": position, "detach": True}, "status"
    )
    return see(f"/examine/{uid}?at={position}")


def _ask_when_idle(site: Site, command: Message, reply_type: str) -> Message:
    """The daemon is also busy while the last result goes to the disk, and that is worth waiting for."""
    end_s = time.monotonic() + STORING_WAIT_S
    while not site.ask({"command": "status"})["checking"] and time.monotonic() < end_s:
        try:
            return site.ask(command, reply_type)
        except PageError as error:
            if error.key != "busy":
                raise
        time.sleep(0.1)
    raise PageError("busy", 409)


def open_examination(site: Site) -> Message | None:
    try:
        return site.feed.status and site.ask({"command": "examination"}, "examination")
    except PageError:
        return None


def _ended(site: Site, uid: str) -> Response:
    with Reader(site.data_dir) as reader:
        if reader.examination(uid) is None:
            raise PageError("nothing_stored", 404)
    return see(f"/register/{uid}?ended")


ROUTES = [
    Route("/", new),
    Route("/examine", start, methods=["POST"]),
    Route("/examine/{uid:uid}", follow),
    Route("/examine/{uid:uid}/listen", listen, methods=["POST"]),
    Route("/examine/{uid:uid}/stop", stop, methods=["POST"]),
    Route("/examine/{uid:uid}/finish", finish, methods=["POST"]),
]
