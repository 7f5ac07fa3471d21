import asyncio
import contextlib
import os
import socket
import sys
from typing import TYPE_CHECKING

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_tools.live.messages import LOOPBACK, Reply, Request, Start, Started, Update

if TYPE_CHECKING:
    from femtosat_tools.live.server.kiss import KissServer
    from femtosat_tools.live.server.page import PageServer

_NICENESS = 5


async def serve() -> None:
    start = msgspec.json.decode(await _next_line(), type=Start)
    async with contextlib.AsyncExitStack() as stack:
        page: PageServer | None = None
        kiss: KissServer | None = None
        try:
            if start.page_port is not None:
                page = await stack.enter_async_context(_page_server(start.page_port))
            if start.kiss_port is not None:
                kiss = await stack.enter_async_context(_kiss_server(start.kiss_port))
        except InputError as error:
            _say(Started(error=str(error)))
            return
        _say(Started(page.address if page else "", kiss.address if kiss else ""))
        decoder = msgspec.json.Decoder(Update | Reply)
        # A line with no end is from a command that was killed as it wrote.
        while (line := await _next_line()).endswith(b"\n"):
            message = decoder.decode(line)
            if page:
                page.take(message)
            if kiss and isinstance(message, Update):
                kiss.broadcast(message.frames)


def _page_server(port: int) -> "PageServer":
    from femtosat_tools.live.server.page import PageServer

    return PageServer(_listen(port, "--live-port"), _say)


def _kiss_server(port: int) -> "KissServer":
    from femtosat_tools.live.server.kiss import KissServer

    return KissServer(_listen(port, "--kiss-port"))


def _listen(port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise InputError(f"cannot use port {port}: {cause}; choose another {flag}") from None


async def _next_line() -> bytes:
    return await asyncio.to_thread(sys.stdin.buffer.readline)


def _say(message: Started | Request) -> None:
    with contextlib.suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), msgspec.json.encode(message) + b"\n")


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    asyncio.run(serve())
