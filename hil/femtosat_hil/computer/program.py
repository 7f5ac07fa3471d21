"""Hosts a program that speaks the board link on a pipe. A reset kills it and starts it again."""

import codecs
import contextlib
import os
import select
import signal
import subprocess
from collections.abc import Mapping, Sequence

from femtosat_drivers.board import Board
from femtosat_drivers.clock import RealClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.execution import silence
from femtosat_hil.computer.foreign import ForeignSoftware
from femtosat_hil.computer.hosting import NoSuchSoftwareError, SoftwareError
from femtosat_hil.computer.link.protocol import END, MAX_FRAME_BYTES, unframed
from femtosat_hil.computer.link.server import serve

_LOOK_MS = 100
_CHUNK_BYTES = 65536
_LINES_SHOWN = 30
_REAPER = ("/bin/sh", "-c", "read _; kill -9 0")
"""Leads the program's process group, and kills it all if the bench dies without a word."""


class Program(ForeignSoftware):
    """The link is its standard input and output, and standard error goes to the console."""

    def __init__(self, command: Sequence[str], hang_limit_s: float) -> None:
        super().__init__(" ".join(command), hang_limit_s)
        self._command = command

    def main(self, board: Board, console: Console) -> None:
        with contextlib.closing(Child(console, self.hang_limit_s)) as child:
            self.start(child, board)
            serve(child, board, console)

    def start(self, child: "Child", board: Board) -> None:
        child.start(self._command, stdin=child.far_replies, stdout=child.far_requests)


class Child:
    """A process and the pipes to it, as a `Line`. Nothing that it starts outlives `close`."""

    def __init__(self, console: Console, hang_limit_s: float) -> None:
        self._console = console
        self._hang_limit_s = hang_limit_s
        self._host = RealClock()
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._received = b""
        self._requests, self.far_requests = os.pipe()
        self.far_replies, self._replies = os.pipe()
        self._output, self.far_output = os.pipe()
        self._far_ends = [self.far_requests, self.far_replies, self.far_output]
        self._poller = select.poll()
        self._poller.register(self._requests, select.POLLIN)
        self._poller.register(self._output, select.POLLIN)
        os.set_blocking(self._replies, False)
        os.set_blocking(self._output, False)
        self._reaper = subprocess.Popen(_REAPER, stdin=subprocess.PIPE, process_group=0)
        self._process = self._reaper

    def start(
        self,
        command: Sequence[str],
        *,
        stdin: int,
        stdout: int,
        pass_fds: Sequence[int] = (),
        env: Mapping[str, str] | None = None,
    ) -> None:
        try:
            self._process = subprocess.Popen(
                command,
                stdin=stdin,
                stdout=stdout,
                stderr=self.far_output,
                pass_fds=pass_fds,
                env=env,
                process_group=self._reaper.pid,
            )
        except OSError as error:
            raise NoSuchSoftwareError(
                f"cannot start {command[0]}: {error.strerror}\n"
                "It must be built for this computer; to use an emulator, give its whole command."
            ) from None
        self._close_far_ends()

    def next_request(self) -> bytes | None:
        deadline_s = self._host.now() + self._hang_limit_s
        while (request := self._take_request()) is None:
            ready = dict(self._poller.poll(_LOOK_MS))
            if self._output in ready:
                self._copy_output()
            if self._requests in ready:
                if data := os.read(self._requests, _CHUNK_BYTES):
                    self._received += data
                else:
                    self._poller.unregister(self._requests)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        self._process.wait(_LOOK_MS / 1e3)
            elif self._process.poll() is not None:
                self._check_exit()
                return None
            if self._host.now() > deadline_s:
                raise self._failed(silence(self._hang_limit_s))
        return request

    def reply(self, frame: bytes) -> None:
        # If it has gone, the next request will say how.
        with contextlib.suppress(BrokenPipeError):
            try:
                written = os.write(self._replies, frame)
            except BlockingIOError:
                written = 0
            if written < len(frame):
                raise self._failed("does not read the board link's replies")

    def close(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._reaper.pid, signal.SIGKILL)
        self._process.kill()  # In case it has left the group.
        self._process.wait()
        self._reaper.communicate()
        self._close_far_ends()
        for end in (self._requests, self._replies, self._output):
            os.close(end)

    def _take_request(self) -> bytes | None:
        """A pipe loses nothing, so anything but a whole frame is the program's fault."""
        received = self._received
        if not received:
            return None
        inside = received.lstrip(END)
        frame, end, rest = inside.partition(END)
        is_in_a_frame = len(inside) < len(received) and len(frame) <= MAX_FRAME_BYTES
        if is_in_a_frame and not end:
            self._received = END + inside
            return None
        if not is_in_a_frame or (request := unframed(frame)) is None:
            raise self._failed(
                f"sent garbage on the board link, {frame[:40]!r}; "
                "its own messages belong on standard error"
            )
        self._received = rest
        return request

    def _copy_output(self) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._output, _CHUNK_BYTES)
            self._console.write(self._decoder.decode(data))
            if not data:
                with contextlib.suppress(KeyError):
                    self._poller.unregister(self._output)

    def _check_exit(self) -> None:
        status = self._process.returncode
        if status < 0:
            raise self._failed(f"was killed by {_signal_name(-status)}")
        if status:
            raise self._failed(f"exited with status {status}")
        if self._received.strip(END):
            raise self._failed("exited in the middle of a frame on the board link")
        self._copy_output()

    def _failed(self, what: str) -> SoftwareError:
        self._copy_output()
        return SoftwareError("\n".join([what, *self._console.tail(_LINES_SHOWN)]))

    def _close_far_ends(self) -> None:
        while self._far_ends:
            os.close(self._far_ends.pop())


def _signal_name(number: int) -> str:
    names = {int(one): one.name for one in signal.Signals}
    return f"{names.get(number, f'signal {number}')} ({signal.strsignal(number)})"
