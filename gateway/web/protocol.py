"""uvicorn's HTTP protocol, mended.

By itself it takes headers and trailers without any limit. It also loses the body of a request that
offers an upgrade to HTTP/2, as Java's client and `curl --http2` do, or reads it as a new request.
"""

import asyncio

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

LARGEST_HEAD = 64 * 1024
HEAD_SECONDS = 10


class _HeadWithBody:
    """For one response. uvicorn sends its head and its body apart, which doubles the packets."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head: bytes | None = None
        self.close = transport.close
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if self._head is None and not data.startswith(b"HTTP/1.1 100 "):
            self._head = data
            return
        self._transport.write(self._head + data if self._head else data)
        self._head = self._head and b""


class BoundedHttpProtocol(HttpToolsProtocol):
    _deadline: asyncio.TimerHandle | None = None
    _in_head = False
    _head_bytes = 0
    """Read since the last end of a head, piece of a body or end of a request."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._start_deadline()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_deadline()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        while data and self in self.connections and not self.transport.is_closing():
            if room := LARGEST_HEAD - self._head_bytes:
                data = self._parse(data[:room]) + data[room:]
            else:
                self.send_400_response(f"The headers are over the limit of {LARGEST_HEAD:,} bytes.")
        # Any byte stops the keep-alive timer, even one that starts no request.
        if self.cycle is not None and self.cycle.response_complete and self in self.connections:
            self._start_deadline()

    def _parse(self, data: bytes) -> bytes:
        """Gives what must be parsed again."""
        self._head_bytes += len(data)
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserError:
            self.send_400_response("The request is not valid HTTP.")
        except httptools.HttpParserUpgrade as upgrade:
            if self._should_upgrade():
                self.handle_websocket_upgrade()
            elif self.parser.get_method() == b"CONNECT":
                self.send_400_response("The gateway is not a proxy.")
            else:
                return self._start_over_without_upgrade() + data[upgrade.args[0] :]
        return b""

    def _start_over_without_upgrade(self) -> bytes:
        method, version = self.parser.get_method(), self.parser.get_http_version().encode()
        self.parser = httptools.HttpRequestParser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own
        headers = b"".join(b"%b:%b\r\n" % it for it in self.headers if it[0] != b"upgrade")
        return b"%b %b HTTP/%b\r\n%b\r\n" % (method, self.url, version, headers)

    def on_message_begin(self) -> None:
        self._in_head = True
        super().on_message_begin()

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._in_head:  # a trailer must not pass for a header that a proxy has checked
            super().on_header(name, value)

    def on_headers_complete(self) -> None:
        self._in_head, self._head_bytes = False, 0
        self._stop_deadline()
        if not self.parser.should_upgrade() or self._should_upgrade():
            super().on_headers_complete()
            if self.parser.get_method() == b"POST" and not self.parser.should_upgrade():
                self.cycle.transport = _HeadWithBody(self.transport)  # type: ignore[assignment]

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        if not self.parser.should_upgrade():
            super().on_message_complete()

    def _start_deadline(self) -> None:
        if self._deadline is None:
            self._deadline = self.loop.call_later(HEAD_SECONDS, self.transport.close)

    def _stop_deadline(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
            self._deadline = None
