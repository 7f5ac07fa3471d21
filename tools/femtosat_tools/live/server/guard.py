"""Who may talk to the console. Other users of this computer, and other web pages, may not."""

import re
import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE | re.ASCII)
"""With any port, since a tunnel's near end may have another."""


def guard(token: str) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if why := _refusal(request, token):
            raise web.HTTPForbidden(text=f"{why}\n")
        return await handler(request)

    return check


def _refusal(request: web.Request, token: str) -> str | None:
    host = request.headers.get("Host", "")
    if not _OWN_HOST.fullmatch(host):  # A stranger's name can be made to lead here.
        return "The console answers only to 127.0.0.1 and localhost. From afar, use ssh -L."
    if any(one.lower() != f"http://{host.lower()}" for one in request.headers.getall("Origin", ())):
        return "The console takes no requests from other pages."
    offered = request.query.get("token", "").encode(errors="replace")
    if not secrets.compare_digest(offered, token.encode()):
        return (
            "Open the whole address that femtosat printed, with its token. Each run has a new one."
        )
    return None
