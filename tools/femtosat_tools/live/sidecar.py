"""Runs the servers in a process of their own, so that no client can hold up the flight.

A thread would not do: it shares the interpreter's lock, and a real radio's FIFO runs dry in 9 ms.
"""

import contextlib
import queue
import subprocess
import sys
import threading
from typing import IO, Self

import msgspec

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_tools.live.messages import Reply, Request, Start, Started, Update

_MAX_BACKLOG = 10_000
"""Messages. Only a server process that has been stopped falls this far behind."""
_CLOSING_S = 15.0


class Sidecar:
    """Nothing here waits for that process, except opening and closing."""

    def __init__(self, page_port: int | None, kiss_port: int | None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "femtosat_tools.live.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the flight, which has its last words to send.
        )
        assert self._process.stdin and self._process.stdout
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
        threading.Thread(target=self._write, args=[self._process.stdin], daemon=True).start()
        self.send(Start(page_port, kiss_port))
        line = self._process.stdout.readline()
        threading.Thread(target=self._read, args=[self._process.stdout], daemon=True).start()
        started = msgspec.json.decode(line, type=Started) if line else None
        if started is None or started.error:
            self.close()
            raise (
                InputError(started.error) if started else FemtosatError("the server did not start")
            )
        self.page_address, self.kiss_address = started.page_address, started.kiss_address

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: Start | Update | Reply) -> None:
        if self._outbox.qsize() < _MAX_BACKLOG:
            self._outbox.put(msgspec.json.encode(message) + b"\n")

    def next_request(self, timeout_s: float) -> Request | None:
        try:
            return self._requests.get(timeout=timeout_s)
        except queue.Empty:
            return None

    def close(self) -> None:
        """The server first gives its clients a moment to fetch the end."""
        self._outbox.put(None)
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_CLOSING_S)
        finally:
            self._process.kill()
            self._process.wait()

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            for line in iter(self._outbox.get, None):
                pipe.write(line)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                self._requests.put(msgspec.json.decode(line, type=Request))
