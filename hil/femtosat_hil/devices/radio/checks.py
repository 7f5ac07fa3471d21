"""The radio is an Si4455, takes its configuration, changes state and sends frames."""

import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import FIFO_BYTES, FRAME_BYTES, PART, Si4455, UnderflowError
from femtosat_drivers.si4455_commands import Opcode, Revision
from femtosat_drivers.si4455_diagnosis import is_blank, wrong_part
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.contract import Checkout, Device
from femtosat_hil.devices.radio.handshake import (
    RadioPort,
    require_configuration,
    require_permission_to_transmit,
)
from femtosat_hil.devices.radio.table import Radio

_TRIES = 20
_SHORT_BYTES = FIFO_BYTES - 1
_LEAD_BYTES = 12
_FRAME_TIME_MARGIN = 1.25

_check = partial(Check, "radio")
IDENTITY = _check("part", allowed=(f"{PART:04x}",))
REVISION = _check("revision", allowed=tuple(Revision.__members__), hint="the driver knows no other")
_STATE_HINT = "check the header with 'femtosat radio-config'"
RESTING = _check("resting_state", allowed=("SLEEP", "SPI_ACTIVE"), hint=_STATE_HINT)
LISTENING = _check("listening_state", allowed=("RX",), hint=_STATE_HINT)
SHORT_FRAME = _check("short_frame", allowed=("sent",), hint="WDS's project must be a packet one")
LONG_FRAME = _check(
    "long_frame",
    allowed=("sent",),
    hint="unless host.tick_jitter fails too, the chip does not stream with this header: "
    "see 'If only short frames work' in docs/devices/radio.md",
)
UNDERFLOWS = _check("underflows", high=0, hint="the host is too slow or too busy to feed it")
FRAME_TIME = _check("frame_time", "ms", hint="check the rate, preamble and coding in WDS")


class _Sending(NamedTuple):
    underflows: int
    duration_s: float = 0.0
    """Of the try that did not run dry."""
    failure: str = ""

    @property
    def outcome(self) -> str:
        return "not sent" if self.failure else "sent"


def procedure(device: Device[Radio], checkout: Checkout) -> Procedure:
    checks = IDENTITY, REVISION, RESTING, LISTENING, SHORT_FRAME, LONG_FRAME, UNDERFLOWS, FRAME_TIME
    return Procedure(checks, partial(_run, device, checkout))


def _run(device: Device[Radio], checkout: Checkout) -> Iterator[Result]:
    port = RadioPort(checkout.board)
    port.reset()
    info = port.ask(Opcode.PART_INFO, reply_bytes=8)
    hint = wrong_part(info) if is_blank(info) else "check its chip select and MISO"
    yield (identity := replace(IDENTITY, hint=hint).measured(info[1:3].hex()))
    if not identity.passed:
        return
    names = {revision.value: revision.name for revision in Revision}
    yield REVISION.measured(names.get(info[7], f"ROM {info[7]}"))

    require_configuration(device.table)
    radio = device.driver(checkout.board)
    radio.start()
    yield RESTING.measured(radio.state().name)
    radio.start_receive(radio.config.channel)
    checkout.clock.sleep(0.005)
    yield LISTENING.measured(radio.state().name)

    require_permission_to_transmit(device.table)
    yield from _check_frames(radio, port, checkout, checkout.may_be_late_for(device))


def _check_frames(
    radio: Si4455, port: RadioPort, checkout: Checkout, may_be_late: bool
) -> Iterator[Result]:
    """One frame that fits the FIFO, and one that has to be streamed through it."""
    send = partial(_send, radio, port, checkout.clock)
    short = send(_SHORT_BYTES)
    if short.failure:
        radio.state()  # A chip or a wire that has failed altogether is an error of its own.
    yield SHORT_FRAME.measured(short.outcome, short.failure)
    if short.failure:
        return

    long, note = send(FRAME_BYTES), ""
    if long.failure:
        radio.start()
        if failure := send(_SHORT_BYTES).failure:
            raise DeviceError(f"short frames have stopped working too: {failure}")
        note = (
            f"short frames ({_SHORT_BYTES} bytes) work and long ones ({FRAME_BYTES}) do not: "
            f"{long.failure}"
        )
    yield LONG_FRAME.measured(long.outcome, note)
    if long.failure:
        return

    allowed = _TRIES - 1 if may_be_late else 0
    yield replace(UNDERFLOWS, high=allowed).measured(short.underflows + long.underflows)
    nominal_s = (_LEAD_BYTES + FRAME_BYTES) * 8 / radio.config.bit_rate
    longest_ms = round(1e3 * (_FRAME_TIME_MARGIN * nominal_s + checkout.max_jitter_s), 1)
    yield replace(FRAME_TIME, high=longest_ms).measured(round(1e3 * long.duration_s, 1))


def _send(radio: Si4455, port: RadioPort, clock: Clock, length: int) -> _Sending:
    payload = random.Random(0).randbytes(length)
    for underflows in range(_TRIES):
        if radio.wedged:
            radio.start()  # Here, so that the reset is not timed as part of the frame.
        start_s = clock.now()
        try:
            radio.send(payload, radio.config.channel)
        except UnderflowError:
            continue
        except DeviceError as error:
            return _Sending(underflows, failure=str(error))
        duration_s = clock.now() - start_s
        # A frame that ends a little early raises the same flag as a whole one.
        left = FIFO_BYTES - port.ask(Opcode.FIFO_INFO, 0, reply_bytes=2)[1]
        radio.sleep()
        if left:
            return _Sending(underflows, failure=f"the frame ended with {left} bytes in the FIFO")
        return _Sending(underflows, duration_s)
    return _Sending(_TRIES, failure=f"the FIFO ran dry in all {_TRIES} tries")
