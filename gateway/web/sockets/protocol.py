"""uvicorn's WebSocket protocol, with an orderly end that no client can hold up.

By itself it closes a socket only once all that was written has been read, which may be never.
"""

from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from gateway.web.parameters import LARGEST_BODY

PING_SECONDS = 20
_LINGER_SECONDS = 1


class BoundedSocketProtocol(WebSocketsSansIOProtocol):
    async def run_asgi(self) -> None:
        await super().run_asgi()
        self._cut_off_soon()

    def keepalive_timeout(self) -> None:
        super().keepalive_timeout()
        self._cut_off_soon()

    def shutdown(self) -> None:
        """Leaves the closing to the app, which first answers the mutations under way."""
        self.queue.put_nowait({"type": "websocket.disconnect", "code": 1012})

    def _cut_off_soon(self) -> None:
        if not self.disconnected:
            self.loop.call_later(_LINGER_SECONDS, self.transport.abort)


SOCKET_OPTIONS: dict[str, Any] = {
    "ws": BoundedSocketProtocol,
    "ws_max_size": LARGEST_BODY,
    "ws_ping_interval": PING_SECONDS,
    "ws_ping_timeout": PING_SECONDS,
    "ws_per_message_deflate": False,  # it keeps a compressor for each socket, and events are small
}
