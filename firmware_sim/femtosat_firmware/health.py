"""One policy for every device: retry, reset, isolate, and probe again now and then."""

from collections.abc import Callable

from femtosat_drivers.bus import OutputPin
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.housekeeping import DeviceState

RETRIES = 3
LONGEST_ISOLATION_S = 60


class Health:
    """Tracks one device. Its owner uses the device only while `usable`, and otherwise calls
    `revive` once a second."""

    def __init__(self, start: Callable[[], None]) -> None:
        """`start` brings the device from any state to a working one, or raises `DeviceError`."""
        self._start = start
        self.usable = False
        self.suspect = False
        """It has failed since it last worked."""
        self.errors = 0
        self.resets = 0
        self.switched_off = False
        self._failures_in_a_row = 0
        self._isolation_s = 0
        self._wait_s = 0

    @property
    def state(self) -> DeviceState:
        if self.switched_off:
            return DeviceState.OFF
        if not self.usable:
            return DeviceState.ISOLATED
        return DeviceState.RETRYING if self.suspect else DeviceState.OK

    def worked(self) -> None:
        self.suspect = False
        self._failures_in_a_row = self._isolation_s = self._wait_s = 0

    def failed(self) -> None:
        """Something went wrong that may go right next time."""
        if self._failures_in_a_row + 1 >= RETRIES:
            self.broke()
        else:
            self.errors += 1
            self._failures_in_a_row += 1
            self.suspect = True

    def broke(self) -> None:
        """Something went wrong that needs a reset. The first is at once; then the wait doubles."""
        self.errors += 1
        self.usable = False
        self.suspect = True
        self._failures_in_a_row = 0
        self._wait_s = self._isolation_s
        self._isolation_s = min(2 * self._isolation_s or 1, LONGEST_ISOLATION_S - 1)

    def revive(self) -> None:
        if self._wait_s:
            self._wait_s -= 1
            return
        self.switched_off = False
        self.resets += self.suspect
        try:
            self._start()
        except DeviceError:
            self.broke()
        else:
            self.usable = True

    def drive(self, pin: OutputPin, high: bool) -> None:
        """Set the device's supply or reset pin. If even that fails, all one can do is count it."""
        try:
            pin.set(high)
        except DeviceError:
            self.errors += 1

    def switch_off(self) -> None:
        """The device is off on purpose, until the next `revive`."""
        self.switched_off = True
        self.usable = False
        self._wait_s = 0
