"""Serves what the stations hear as gr-satellites would: repaired packets, each after its time."""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Sequence
from typing import Self

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_tools.ground.frames import Trust
from femtosat_tools.ground.kiss import as_kiss
from femtosat_tools.ground.payloads import Payload, check_payloads
from femtosat_tools.live.messages import LOOPBACK

MAX_UNSENT_BYTES = 32_000_000
"""A client that falls further behind is dropped. This is about two days of passes."""
_DRAIN_S = 10.0


class KissServer:
    def __init__(self, listener: socket.socket) -> None:
        self.address = f"{LOOPBACK}:{listener.getsockname()[1]}"
        self._listener = listener
        self._clients: set[asyncio.StreamWriter] = set()
        self._for_the_first: bytearray | None = bytearray()
        """So that a client that is slow to start misses nothing."""

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._serve, sock=self._listener)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        if self._for_the_first:
            print(f"warning: no KISS client connected to {self.address} in time", file=sys.stderr)
        clients = list(self._clients)
        for client in clients:
            client.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_DRAIN_S):
                await asyncio.gather(*(c.wait_closed() for c in clients), return_exceptions=True)

    def broadcast(self, frames: Sequence[tuple[bytes, float]]) -> None:
        if not frames:
            return
        data = _deframed([Payload(*frame) for frame in frames])
        if self._for_the_first is not None and len(self._for_the_first) < MAX_UNSENT_BYTES / 2:
            self._for_the_first += data
        for client in list(self._clients):
            if client.is_closing() or client.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                client.transport.abort()
                self._clients.remove(client)
            else:
                client.write(data)

    async def _serve(self, reader: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        self._clients.add(client)
        client.write(bytes(self._for_the_first or b""))
        self._for_the_first = None
        with contextlib.suppress(OSError, asyncio.CancelledError):
            while await reader.read(4096):
                pass  # There is no uplink.


def _deframed(payloads: Sequence[Payload]) -> bytes:
    frames = check_payloads(payloads)
    return b"".join(
        as_kiss(payload._replace(data=word[:PACKET_BYTES].tobytes()))
        for payload, word, trust in zip(payloads, frames.words, frames.trust, strict=True)
        if trust == Trust.PARITY
    )
