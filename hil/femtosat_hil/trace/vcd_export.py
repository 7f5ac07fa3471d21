"""Writes part of a trace as a value change dump, for PulseView and sigrok-cli."""

import heapq
import math
from collections.abc import Collection
from typing import NamedTuple, TextIO

from vcd import VCDWriter

from femtosat_drivers.errors import InputError
from femtosat_hil.board.ports import Port, Serial, Spi
from femtosat_hil.trace.describe import bytes_received, bytes_sent
from femtosat_hil.trace.file import TraceReader
from femtosat_hil.trace.waveforms import Waveforms

MAX_TICKS = 500_000_000
"""PulseView keeps a sample of every wire for every tick, busy or not."""
MAX_BUS_BYTES = 200_000

_TIMESCALES = {"1 us": 1e-6, "100 ns": 1e-7, "10 ns": 1e-8, "1 ns": 1e-9}
_SPI_TICKS_PER_BIT = 4
_UART_TICKS_PER_BIT = 8
_PULSE_DELAY_S = 2.0
"""A pulse is collected up to this long after it happened."""
_TAIL_S = 3e-3


class Export(NamedTuple):
    end_s: float
    """Where the dump stops."""
    is_shortened: bool
    """A size limit stopped it before the end of the trace."""


def export_vcd(
    trace: TraceReader, output: TextIO, devices: Collection[str], from_s: float, to_s: float | None
) -> Export:
    """Without `to_s`, as much as the limits allow. With it, all of the window or an error."""
    layout = trace.layout
    ports = [one.port for one in layout.connections.values() if one.trace_name in devices]
    timescale = _timescale(ports)
    tick_s = _TIMESCALES[timescale]
    waveforms = Waveforms(layout, ports, from_s, tick_s)

    wanted_end_s = math.inf if to_s is None else to_s
    end_s = min(wanted_end_s, from_s + MAX_TICKS * tick_s)
    bus_bytes = 0
    for event in trace:
        if from_s <= event.time_s < end_s and waveforms.shows(event):
            bus_bytes += max(len(bytes_sent(event)), len(bytes_received(event)))
            if bus_bytes > MAX_BUS_BYTES:
                end_s = event.time_s
        pulse_s = event.result if event.name == "take_edge" else None
        if (event.time_s if pulse_s is None else pulse_s) < end_s:
            waveforms.draw(event)
        elif event.time_s > end_s + _PULSE_DELAY_S:
            break

    is_shortened = end_s < min(wanted_end_s, trace.end_s)
    if is_shortened and to_s is not None:
        raise InputError(
            f"the window is too large: a VCD holds at most {MAX_TICKS * tick_s:g} s of these "
            f"devices, and {MAX_BUS_BYTES:,} bytes of traffic\n"
            f"End it by {math.floor(end_s * 1e3) / 1e3} s, or choose fewer with --device."
        )
    if from_s > trace.end_s:
        raise InputError(f"{trace.path} ends at {trace.end_s:.3f} s; give an earlier --from")
    if all(wire.is_still for wire in waveforms.wires.values()):
        raise InputError(
            f"{trace.path} has no such traffic from {from_s:g} s to "
            f"{min(end_s, trace.end_s):g} s; see 'femtosat trace print' for its times"
        )
    _write(waveforms, output, timescale, from_s)
    return Export(min(end_s, trace.end_s), is_shortened)


def _timescale(ports: list[Port]) -> str:
    """The coarsest that shows every edge, since that lets the longest window fit."""
    needed_s = [1 / port.speed_hz / _SPI_TICKS_PER_BIT for port in ports if isinstance(port, Spi)]
    needed_s += [1 / port.baud / _UART_TICKS_PER_BIT for port in ports if isinstance(port, Serial)]
    longest_s = min(needed_s, default=math.inf)
    return next((name for name, tick_s in _TIMESCALES.items() if tick_s <= longest_s), "1 ns")


def _write(waveforms: Waveforms, output: TextIO, timescale: str, origin_s: float) -> None:
    wires = waveforms.wires
    comment = f"femtosat trace: time 0 is {origin_s} s on the board's clock"
    writer = VCDWriter(output, timescale=timescale, date="", comment=comment)
    variables = {
        name: writer.register_var("board", name, "wire", size=1, init=wire.starts_high)
        for name, wire in wires.items()
    }
    tick = 0
    for tick, name, high in heapq.merge(*(wire.changes(name) for name, wire in wires.items())):
        writer.change(variables[name], tick, high)
    # Decoders need samples after the last edge, to see a stop bit out.
    writer.close(tick + round(_TAIL_S / _TIMESCALES[timescale]))
