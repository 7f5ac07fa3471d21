"""The radio is an Si4455, takes its configuration, changes state and sends a whole frame."""

import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from femtosat_drivers.clock import Clock
from femtosat_drivers.si4455 import FRAME_BYTES, PART, Si4455, UnderflowError
from femtosat_drivers.si4455_commands import Opcode, Revision
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.contract import Checkout, Device
from femtosat_hil.devices.radio.handshake import (
    RadioPort,
    require_configuration,
    require_permission_to_transmit,
)
from femtosat_hil.devices.radio.table import Radio

_TRIES = 20
_LEAD_BYTES = 12
_FRAME_TIME_MARGIN = 1.25

_check = partial(Check, "radio")
IDENTITY = _check("part", allowed=(f"{PART:04x}",), hint="check its chip select and MISO")
REVISION = _check("revision", allowed=tuple(Revision.__members__), hint="the driver knows no other")
_STATE_HINT = "check the header with 'femtosat radio-config'"
RESTING = _check("resting_state", allowed=("SLEEP", "SPI_ACTIVE"), hint=_STATE_HINT)
LISTENING = _check("listening_state", allowed=("RX",), hint=_STATE_HINT)
UNDERFLOWS = _check("underflows", high=0, hint="the host is too slow or too busy to feed it")
FRAME_TIME = _check("frame_time", "ms", hint="check the rate, preamble and coding in WDS")


def procedure(device: Device[Radio], checkout: Checkout) -> Procedure:
    checks = IDENTITY, REVISION, RESTING, LISTENING, UNDERFLOWS, FRAME_TIME
    return Procedure(checks, partial(_run, device, checkout))


def _run(device: Device[Radio], checkout: Checkout) -> Iterator[Result]:
    port = RadioPort(checkout.board)
    port.reset()
    info = port.ask(Opcode.PART_INFO, reply_bytes=8)
    yield (identity := IDENTITY.measured(info[1:3].hex()))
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
    underflows, frame_s = _send_a_frame(radio, checkout.clock)
    allowed = _TRIES - 1 if checkout.may_be_late_for(device) else 0
    yield replace(UNDERFLOWS, high=allowed).measured(underflows)
    if frame_s is not None:
        nominal_s = (_LEAD_BYTES + FRAME_BYTES) * 8 / radio.config.bit_rate
        longest_ms = round(1e3 * (_FRAME_TIME_MARGIN * nominal_s + checkout.max_jitter_s), 1)
        yield replace(FRAME_TIME, high=longest_ms).measured(round(1e3 * frame_s, 1))


def _send_a_frame(radio: Si4455, clock: Clock) -> tuple[int, float | None]:
    """How many tries ran dry, and how long the one that did not took."""
    payload = random.Random(0).randbytes(FRAME_BYTES)
    for underflows in range(_TRIES):
        start_s = clock.now()
        try:
            radio.send(payload, radio.config.channel)
        except UnderflowError:
            continue
        return underflows, clock.now() - start_s
    return _TRIES, None
