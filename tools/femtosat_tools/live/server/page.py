"""The console's web server. A browser asks for the news, so a slow one costs nothing."""

import asyncio
import itertools
import logging
import secrets
import socket
import time
from collections.abc import Callable
from typing import Self

import msgspec
from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

from femtosat_tools.live.document import console_page
from femtosat_tools.live.messages import LOOPBACK, AnyOrder, Reply, Request, Update
from femtosat_tools.live.server.guard import guard
from femtosat_tools.live.server.store import Store

_MAX_ORDER_BYTES = 4096
_REPLY_S = 30.0
_LINGER_S = 1.5
"""Longer than a page leaves between two questions."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class PageServer:
    def __init__(self, listener: socket.socket, ask: Callable[[Request], None]) -> None:
        token = secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{listener.getsockname()[1]}/?token={token}"
        self._listener = listener
        self._ask = ask
        self._page = console_page().encode()
        self._store = Store()
        self._numbers = itertools.count()
        self._replies: dict[int, asyncio.Future[str]] = {}
        self._last_asked_s = -_LINGER_S
        app = web.Application(middlewares=[guard(token)], client_max_size=_MAX_ORDER_BYTES)
        app.router.add_get("/", self._get_page)
        app.router.add_get("/news", self._get_news)
        app.router.add_post("/order", self._post_order)
        app.on_response_prepare.append(_add_headers)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        # A malformed request is answered with 400, and needs no traceback on the terminal.
        logging.getLogger("aiohttp.server").addFilter(_is_our_fault)

    async def __aenter__(self) -> Self:
        await self._runner.setup()
        await web.SockSite(self._runner, self._listener).start()
        return self

    async def __aexit__(self, *_: object) -> None:
        if time.monotonic() < self._last_asked_s + _LINGER_S:
            await asyncio.sleep(_LINGER_S)
        await self._runner.cleanup()

    def take(self, message: Update | Reply) -> None:
        if isinstance(message, Update):
            self._store.apply(message)
        elif (reply := self._replies.get(message.number)) and not reply.done():
            reply.set_result(message.error)

    async def _get_page(self, _: web.Request) -> web.Response:
        return web.Response(body=self._page, content_type="text/html", charset="utf-8")

    async def _get_news(self, request: web.Request) -> web.Response:
        try:
            since = int(request.query.get("since", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="since must be a whole number\n") from None
        self._last_asked_s = time.monotonic()
        news = msgspec.json.encode(self._store.since(since))
        return web.Response(body=news, content_type="application/json")

    async def _post_order(self, request: web.Request) -> web.Response:
        try:
            order = msgspec.json.decode(await request.read(), type=AnyOrder)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise web.HTTPBadRequest(text=f"That is not an order: {error}") from None
        if not self._store.latest("controls"):
            raise web.HTTPConflict(text="Nothing is being flown here now.")
        number = next(self._numbers)
        self._replies[number] = reply = asyncio.get_running_loop().create_future()
        self._ask(Request(number, order))
        try:
            refusal = await asyncio.wait_for(reply, _REPLY_S)
        except TimeoutError:
            raise web.HTTPGatewayTimeout(text="The bench has not answered yet.") from None
        finally:
            del self._replies[number]
        if refusal:
            raise web.HTTPBadRequest(text=refusal)
        return web.Response(status=204)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_our_fault(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)
