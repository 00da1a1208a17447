"""Listen: the live sound, and the whole sound of nights and other listening where it was kept."""

import math

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from lungwatch.store.files.paths import audio_path
from lungwatch.store.reader import Reader
from lungwatch.web.document_process import PIECE_S
from lungwatch.web.forms import whole
from lungwatch.web.site import PageError, site_of

LISTED_RECORDINGS = 30


def live(request: Request) -> Response:
    site = site_of(request)
    with Reader(site.data_dir) as reader:
        recordings = reader.recordings(purposes=("night", "monitor"))
    kept = [one for one in reversed(recordings) if audio_path(site.data_dir, one.recording.uid).exists()]
    return site.render("listen", kept=kept[:LISTED_RECORDINGS])


def kept(request: Request) -> Response:
    site = site_of(request)
    with Reader(site.data_dir) as reader:
        if (stored := reader.recording(request.path_params["uid"])) is None:
            raise PageError("not_found", 404)
    return site.render(
        "kept_sound",
        recording=stored.recording,
        starts_s=range(0, math.ceil(stored.duration_s), PIECE_S),
        chosen_s=whole(request.query_params, "from") or 0,
    )


ROUTES = [Route("/listen", live), Route("/listen/{uid:uid}", kept)]
