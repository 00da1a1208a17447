"""Limits on connections. uvicorn has none for a client that connects and says nothing, or stops reading."""

import asyncio
import socket

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 96
MAX_CONNECTIONS_PER_CLIENT = 32
REQUEST_WAIT_S = 10.0
STALLED_MS = 30_000
SEND_BUFFER_BYTES = 64 * 1024


class LimitedConnection(H11Protocol):
    _request_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        peers = [one.client and one.client[0] for one in self.connections if isinstance(one, H11Protocol)]
        if (
            len(peers) > MAX_CONNECTIONS
            or peers.count(self.client and self.client[0]) > MAX_CONNECTIONS_PER_CLIENT
        ):
            transport.abort()
            return
        connection = transport.get_extra_info("socket")
        # The kernel ends the connection of a phone that has left the Wi-Fi, or that reads nothing.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, STALLED_MS)
        # Left to grow, the buffer would hold minutes of stale sound.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        # asyncio sets this only on sockets that it made itself. Without it, a reply's body waits 40 ms.
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._await_request()

    def on_response_complete(self) -> None:
        self._await_request()
        super().on_response_complete()

    def _await_request(self) -> None:
        if self._request_timer is not None:
            self._request_timer.cancel()
        self._request_timer = self.loop.call_later(REQUEST_WAIT_S, self._close_if_silent)

    def _close_if_silent(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()
