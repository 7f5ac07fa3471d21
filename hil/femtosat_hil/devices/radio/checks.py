"""The radio is an Si4455, takes its configuration, changes state and sends a whole frame."""

import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from femtosat_drivers.si4455 import CHUNK_BYTES, FRAME_BYTES, PART, UnderflowError
from femtosat_drivers.si4455_commands import Opcode, Revision
from femtosat_hil.bench import Bench
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.radio.handshake import (
    RadioPort,
    require_configuration,
    require_permission_to_transmit,
)
from femtosat_hil.selftest.host import MAX_JITTER_S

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


def procedure(bench: Bench, max_jitter_s: float) -> Procedure:
    checks = IDENTITY, REVISION, RESTING, LISTENING, UNDERFLOWS, FRAME_TIME
    return Procedure(checks, partial(_run, bench, max_jitter_s))


def may_underflow(bench: Bench, max_jitter_s: float) -> bool:
    """A host that is allowed to be later than the FIFO lasts will lose some frames."""
    return max_jitter_s > max(CHUNK_BYTES * 8 / bench.config.radio.bit_rate, MAX_JITTER_S)


def _run(bench: Bench, max_jitter_s: float) -> Iterator[Result]:
    port = RadioPort(bench.board)
    port.reset()
    info = port.ask(Opcode.PART_INFO, reply_bytes=8)
    yield (identity := IDENTITY.measured(info[1:3].hex()))
    if not identity.passed:
        return
    names = {revision.value: revision.name for revision in Revision}
    yield REVISION.measured(names.get(info[7], f"ROM {info[7]}"))

    require_configuration(bench.config.radio)
    radio = bench.radio
    radio.start()
    yield RESTING.measured(radio.state().name)
    radio.start_receive(radio.config.channel)
    bench.clock.sleep(0.005)
    yield LISTENING.measured(radio.state().name)

    require_permission_to_transmit(bench.config.radio)
    underflows, frame_s = _send_a_frame(bench)
    allowed = _TRIES - 1 if may_underflow(bench, max_jitter_s) else 0
    yield replace(UNDERFLOWS, high=allowed).measured(underflows)
    if frame_s is not None:
        nominal_s = (_LEAD_BYTES + FRAME_BYTES) * 8 / radio.config.bit_rate
        longest_ms = round(1e3 * (_FRAME_TIME_MARGIN * nominal_s + max_jitter_s), 1)
        yield replace(FRAME_TIME, high=longest_ms).measured(round(1e3 * frame_s, 1))


def _send_a_frame(bench: Bench) -> tuple[int, float | None]:
    """How many tries ran dry, and how long the one that did not took."""
    payload = random.Random(0).randbytes(FRAME_BYTES)
    for underflows in range(_TRIES):
        start_s = bench.clock.now()
        try:
            bench.radio.send(payload, bench.radio.config.channel)
        except UnderflowError:
            continue
        return underflows, bench.clock.now() - start_s
    return _TRIES, None
