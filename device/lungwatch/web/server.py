"""Runs the pages under uvicorn."""

import asyncio
import contextlib
import signal
import socket
from types import FrameType

import anyio.to_thread
import uvicorn

from lungwatch.web.app import make_app
from lungwatch.web.connection_limits import LimitedConnection
from lungwatch.web.guard import MAX_HEAD_BYTES
from lungwatch.web.site import Site

THREADS = 4
FIRST_STATUS_WAIT_S = 2.0


class _Server(uvicorn.Server):
    def __init__(self, site: Site) -> None:
        super().__init__(
            uvicorn.Config(
                make_app(site),
                http=LimitedConnection,
                ws="none",
                lifespan="off",
                proxy_headers=False,
                server_header=False,
                access_log=False,
                log_config=None,
                log_level="critical",
                h11_max_incomplete_event_size=MAX_HEAD_BYTES,
                timeout_graceful_shutdown=1,
            )
        )
        self._feed = site.feed

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """uvicorn's own would raise the signal again, and so end with a failing status."""
        self.should_exit = True

    async def run_on(self, listener: socket.socket) -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = THREADS
        feeding = asyncio.create_task(self._feed.run())
        with contextlib.suppress(TimeoutError):  # or the first page would say that no daemon runs
            await asyncio.wait_for(self._feed.tried.wait(), FIRST_STATUS_WAIT_S)
        await self.serve([listener])
        feeding.cancel()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._feed.close()
        await super().shutdown(sockets)


def serve(site: Site, listener: socket.socket, first_line: str) -> None:
    """Until SIGTERM or SIGINT. The line is printed once either would end the server cleanly."""
    server = _Server(site)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, server.handle_exit)
    print(first_line, flush=True)
    asyncio.run(server.run_on(listener))
