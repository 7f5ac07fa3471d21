"""A flight's records and its truth, on the bench's clock.

The records come from the bench's ledger, which the accounting has matched bit for bit with what
the decoder gave. So they have their true times even if the satellite never knew the time.
"""

import math

import numpy as np

from femtosat_firmware.record import ACCEL_SATURATED, RECORD_BITS, RECORD_FIELDS
from femtosat_hil.computer.ledger import RECORD_BYTES
from femtosat_hil.world.geodesy import to_geodetic
from femtosat_tools.ground.arrays import Columns, slices
from femtosat_tools.ground.bitfields import PacketBits, values
from femtosat_tools.report.series import MEASURED, Trace
from femtosat_tools.report.style import BLUE, ORANGE, PINK, RED, SILVER
from femtosat_tools.runs.accounting import AFTER_BATTERY, DELIVERED, ON_BOARD
from femtosat_tools.runs.flying import Flown

RECEIVED = "received"

FATE_LABELS = {BLUE: RECEIVED, ORANGE: "only on board", RED: "lost", PINK: AFTER_BATTERY}

_BATCH = 50_000
_TRUTH_POINTS = 30_000


def fate_colour(name: str) -> str:
    if name == AFTER_BATTERY:
        return PINK
    return BLUE if name == DELIVERED else ORANGE if name.startswith(ON_BOARD) else RED


def measured(flown: Flown) -> tuple[list[Trace], int]:
    """The records by their fate, and how many of them were saturated."""
    ledger, account = flown.bench.computer.ledger, flown.account
    packed = np.frombuffer(ledger.records, np.uint8).reshape(-1, RECORD_BYTES)
    table = np.empty((len(MEASURED), len(packed)), np.float32)
    saturated = 0
    for part in slices(len(packed), _BATCH):
        bits = PacketBits(np.pad(packed[part], ((0, 0), (0, -RECORD_BYTES % 8))))
        counts = bits.read_table(RECORD_FIELDS, -RECORD_BITS % 8)
        read = {field.name: values(field, counts[field.name]) for field in RECORD_FIELDS}
        too_large = counts["accel"] == ACCEL_SATURATED
        read["accel"][too_large] = np.nan
        saturated += int(too_large.sum())
        place = to_geodetic(np.column_stack([read["x"], read["y"], read["z"]]))
        table[:, part] = read["accel"], read["temp"], *place

    ticks_s = np.array(ledger.ticks_s)
    fates = account.fates[account.times_s.searchsorted(ticks_s)]
    traces = []
    for colour, label in FATE_LABELS.items():
        if label == AFTER_BATTERY and label not in account.lost:
            continue
        own = np.array([fate_colour(name) == colour for name in account.fate_names])[fates]
        columns: Columns = dict(zip(MEASURED, table[:, own], strict=True))
        traces.append(Trace(label, colour, columns | {"time_s": ticks_s[own] - ledger.start_s}))
    return traces, saturated


def true_flight(flown: Flown) -> Trace:
    """Evenly sampled, with the last second among the samples."""
    step_s = math.ceil(max(flown.duration_s, 1) / _TRUTH_POINTS)
    times_s = np.arange(flown.duration_s, 0, -step_s, dtype=float)[::-1]
    truth = flown.bench.sensed_world.truth(flown.bench.computer.ledger.start_s + times_s)
    columns = {name: getattr(truth, name) for name in (*MEASURED, "density_kg_m3")}
    return Trace("truth", SILVER, columns | {"time_s": times_s})
