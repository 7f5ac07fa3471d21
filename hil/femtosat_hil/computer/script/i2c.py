"""An I2C bus, with the errors that Linux gives on a Pi."""

import errno

from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.link.protocol import MAX_DATA_BYTES, Op
from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.connection import call
from femtosat_hil.computer.script.nodes import Node, port_at
from femtosat_hil.computer.script.standing_in import os_error, refuse

_EREMOTEIO = 121
_TIMEOUT, _SLAVE, _SLAVE_FORCE = 0x0702, 0x0703, 0x0706


class I2cNode(Node):
    def __init__(self, path: str) -> None:
        self._port = port_at(path, "I2c")
        self._address = 0
        super().__init__(path)

    def transfer(self, address: int, data: bytes, read_count: int = 0) -> bytes:
        if not 0 <= address <= 0x7F:
            raise os_error(errno.EINVAL)
        if max(len(data), read_count) > MAX_DATA_BYTES:
            refuse(f"an I2C message of over {MAX_DATA_BYTES} bytes")
        scheduler.give_way()
        try:
            return call(Op.I2C_TRANSFER, self._port, address, read_count, data=data)
        except DeviceError as error:
            is_unanswered = "no acknowledge" in str(error)
        raise (
            OSError(_EREMOTEIO, "Remote I/O error") if is_unanswered else os_error(errno.ETIMEDOUT)
        )

    def read(self, count: int) -> bytes:
        return self.transfer(self._address, b"", count)

    def write(self, data: bytes) -> None:
        self.transfer(self._address, data)

    def ioctl(self, request: int, argument: int | bytes) -> bytes | None:
        if request in (_SLAVE, _SLAVE_FORCE) and isinstance(argument, int):
            self._address = argument
        elif request != _TIMEOUT:  # The bench's bus has a time-out of its own.
            return super().ioctl(request, argument)
        return None
