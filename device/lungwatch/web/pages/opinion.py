"""Second opinion: a clinician listens to flagged sounds and marks each right or wrong."""

import sys

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from lungwatch.store.marks import set_mark
from lungwatch.store.reader import Reader
from lungwatch.store.records import StoredEvent
from lungwatch.web.forms import whole
from lungwatch.web.site import PageError, form_of, see, site_of

PAGE_LENGTH = 10
_MARKS = {"right": True, "wrong": False, "none": None}


def listing(request: Request) -> Response:
    site, marked = site_of(request), "marked" in request.query_params
    with Reader(site.data_dir) as reader:
        before_id = whole(request.query_params, "before") or sys.maxsize
        events = reader.latest_events(PAGE_LENGTH + 1, before_id=before_id, marked=marked)
    return site.render("opinion", events=events[:PAGE_LENGTH], more=len(events) > PAGE_LENGTH, marked=marked)


def one(request: Request) -> Response:
    return site_of(request).render("opinion", events=[event_of(request)], more=False, marked=None)


def mark(request: Request) -> Response:
    if (choice := form_of(request).get("mark", "")) not in _MARKS:
        raise PageError("failed", 400)
    stored = event_of(request)
    set_mark(site_of(request).data_dir, stored.id, _MARKS[choice])
    return see(f"/opinion/{stored.id}")


def event_of(request: Request) -> StoredEvent:
    with Reader(site_of(request).data_dir) as reader:
        if (stored := reader.event(whole(request.path_params, "id") or 0)) is None:
            raise PageError("not_found", 404)
    return stored


ROUTES = [
    Route("/opinion", listing),
    Route("/opinion/{id}", one),
    Route("/opinion/{id}/mark", mark, methods=["POST"]),
]
