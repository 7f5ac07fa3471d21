"""A KISS server as the receiver."""

import math
import select
import socket
import time

from femtosat_drivers.errors import DeviceError
from femtosat_tools.ground.explain import decode_frame
from femtosat_tools.ground.kiss import KissSplitter, as_kiss
from femtosat_tools.listening.receiver import Batch, Heard

_CONNECT_TIMEOUT_S = 10.0
_READ_BYTES = 1 << 16


class KissTcpReceiver:
    """Sends nothing. A frame that comes without a receive time is given the host's."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        try:
            self._socket = socket.create_connection((host, port), _CONNECT_TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            raise DeviceError(
                f"cannot connect to {self.name}: {getattr(error, 'strerror', None) or error}\n"
                "Check the address, and start the KISS server first."
            ) from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._splitter = KissSplitter()

    def read(self, timeout_s: float) -> Batch:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return Batch()
        try:
            data = self._socket.recv(_READ_BYTES)
        except OSError as error:
            raise DeviceError(
                f"lost the connection to {self.name}: {error.strerror}\n"
                "Check the server, and listen again."
            ) from None
        if not data:
            raise EOFError
        now_unix_s = time.time()
        payloads = [
            payload._replace(received_unix_s=now_unix_s)
            if math.isnan(payload.received_unix_s)
            else payload
            for payload in self._splitter.feed(data)
        ]
        heard = [Heard(decode_frame(payload.data), now_unix_s) for payload in payloads]
        return Batch(b"".join(map(as_kiss, payloads)), heard)

    def close(self) -> None:
        self._socket.close()
