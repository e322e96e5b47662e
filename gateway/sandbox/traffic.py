"""The way of a call through the sandbox: recorded, perhaps struck by a fault, and answered."""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Protocol

import msgspec
from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive, Scope, Send

from gateway.sandbox.faults import Fault
from gateway.sandbox.idempotency import Claim
from gateway.sandbox.vatly.errors import conflict
from gateway.sandbox.wire import Call, Provider, RefusalError, Reply, json_reply

BASE_PATHS: dict[Provider, str] = {"mollie": "/mollie/v2", "vatly": "/vatly/v1"}
MAX_CALLS = 10_000
MAX_BODY_BYTES = 1 << 20
PROXY_PAGE = b"<html><head><title>Gateway error</title></head><body><h1>Sorry</h1></body></html>"


class Api(Protocol):
    def admit(self, call: Call) -> tuple[Callable[[], Reply], Claim | None]:
        """Authenticate and route a call and claim its key, without acting on it yet."""

    def finish(self, claim: Claim, reply: Reply | None, *, always_keep: bool) -> None: ...

    def failure(self, status: int) -> Reply: ...


class Traffic:
    def __init__(self, seed: int, latency: float) -> None:
        self.latency = latency
        self.calls: list[Call] = []
        self.call_counts: Counter[str] = Counter()
        self.faults: list[Fault] = []
        self._fault_rng = Random(seed)

    @property
    def writes(self) -> list[Call]:
        return [call for call in self.calls if call.method != "GET"]

    def inject(self, fault: Fault) -> Fault:
        """Add a fault. Of several that match a call, the first with strikes left is used."""
        self.faults = [each for each in self.faults if not each.is_spent] + [fault]
        return fault

    def clear_faults(self) -> None:
        self.faults.clear()

    async def _handle(
        self, provider: Provider, api: Api, scope: Scope, receive: Receive, send: Send
    ) -> None:
        try:
            call = await _read(provider, Request(scope, receive))
        except ClientDisconnect:
            return
        self.calls.append(call)
        del self.calls[:-MAX_CALLS]
        self.call_counts[provider] += 1
        fault = next((f for f in self.faults if f.strikes(call, self._fault_rng)), None) or Fault()
        if self.latency:
            await asyncio.sleep(self.latency)

        if fault.in_transit and not fault.after:
            await fault.wait()
        reply = await _answer(api, call, fault)
        if fault.in_transit and fault.after:
            await fault.wait()

        if fault.drop or reply is None:
            await _drop_connection(receive)
        else:
            call.status = reply.status
            await _send(reply, fault, receive, send)


async def _read(provider: Provider, request: Request) -> Call:
    base_path = BASE_PATHS[provider]
    call = Call(
        provider,
        request.method,
        request.scope["path"].partition(base_path)[2],
        dict(request.query_params),
        dict(request.headers),
        base_url=f"{request.scope['scheme']}://{request.headers.get('host')}{base_path}",
    )
    async for chunk in request.stream():
        call.raw_body += chunk
        if len(call.raw_body) > MAX_BODY_BYTES:
            call.raw_body = call.raw_body[:100]
            return call  # with no decoded body, it is refused as malformed
    with suppress(ValueError, msgspec.DecodeError, RecursionError):
        call.body = msgspec.json.decode(call.raw_body)
    return call


async def _answer(api: Api, call: Call, fault: Fault) -> Reply | None:
    claim, real = None, None
    failure = _failure(api, fault)
    try:
        act, claim = api.admit(call)
    except RefusalError as refusal:
        act, real = None, refusal.reply
    try:
        if not fault.in_transit and not fault.after:
            await fault.wait()
        if act and not fault.skips_the_act:
            try:
                real = act()
            except RefusalError as refusal:
                real = refusal.reply
        if not fault.in_transit and fault.after:
            await fault.wait()
    finally:
        if claim:
            kept = failure if failure and fault.is_stored else real
            api.finish(claim, kept, always_keep=fault.is_stored)
    return failure or real


def _failure(api: Api, fault: Fault) -> Reply | None:
    """The answer that the fault puts in place of the provider's."""
    if fault.conflict:
        return conflict(fault.conflict).reply
    if fault.html:
        return Reply(fault.status or 502, PROXY_PAGE, {"content-type": "text/html"})
    if isinstance(fault.body, str | bytes):
        content = fault.body.encode() if isinstance(fault.body, str) else fault.body
        return Reply(fault.status or 200, content, {"content-type": "application/json"})
    if fault.body is not None:
        return json_reply(fault.status or 200, fault.body)
    if fault.status:
        return api.failure(fault.status) if fault.status >= 400 else Reply(fault.status)
    return None


async def _send(reply: Reply, fault: Fault, receive: Receive, send: Send) -> None:
    content = reply.content[: len(reply.content) // 2] if fault.truncate else reply.content
    headers = dict(reply.with_headers(fault.headers).headers)
    if reply.status in {204, 304}:
        content = b""
    else:
        headers["content-length"] = str(len(content))
    encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": reply.status, "headers": encoded})
    if fault.drip:
        gone = asyncio.ensure_future(receive())
        try:
            while content and not gone.done():
                await send({"type": "http.response.body", "body": content[:1], "more_body": True})
                content = content[1:]
                await asyncio.wait([gone], timeout=fault.drip)
        finally:
            gone.cancel()
    await send({"type": "http.response.body", "body": content})


async def _drop_connection(receive: Receive) -> None:
    # ASGI has no message for this, so reach for the socket behind uvicorn's `receive`.
    transport = getattr(getattr(receive, "__self__", None), "transport", None)
    if transport is None:
        raise ConnectionResetError("The sandbox dropped the connection")
    transport.abort()
    while (await receive())["type"] != "http.disconnect":
        pass
