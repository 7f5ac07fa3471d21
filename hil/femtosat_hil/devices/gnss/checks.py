"""The receiver talks, obeys, finds a fix, and pulses once a second."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.fix import Fix
from femtosat_drivers.venus838 import Venus838
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.config.mission import Table
from femtosat_hil.devices.checks import Check, NotAllowedError, Procedure, Result
from femtosat_hil.devices.contract import Checkout, Device
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.world.geodesy import to_ecef

FIX_TIMEOUT_S = 120
_HANDSHAKE_TIMEOUT_S = 40
"""Enough to try every baud rate."""
_WATCH_S = 5.5
_POLL_S = 0.05
_LINE_WATCH_S = 1.5
_ORBIT_NEEDS_SPC = "orbit needs the -SPC part, which no check here can tell from an ordinary one"

_check = partial(Check, "gnss")
MESSAGES = _check("messages", low=1, hint="check its supply and the wire from its TX pin")
SETTINGS = _check(
    "settings", allowed=("accepted",), hint="the line to its RX pin may be stuck or open"
)
FIRMWARE = _check("firmware")
TIME_TO_FIX = _check(
    "time_to_fix", "s", high=FIX_TIMEOUT_S, hint="give the antenna a view of the sky"
)
BAD_MESSAGES = _check("bad_messages", high=0, hint="check the serial wires and their ground")
FIX_INTERVAL = _check("fix_interval", "s", 1, 1, hint="fixes were lost, or their time jumped")
PPS_PULSES = _check(
    "pps_pulses",
    low=int(_WATCH_S),
    hint="the PPS line may be stuck or open; check the wire to gnss.pps_gpio",
)
PPS_PERIOD = _check(
    "pps_period", "s", 0.999, 1.001, hint="the PPS wire is noisy, or the host's clock is off"
)
POSITION_ERROR = _check(
    "position_error", "m", high=1000, hint="check lat_deg, lon_deg and alt_m in [table]"
)
_OF_A_LOG = (MESSAGES, TIME_TO_FIX, BAD_MESSAGES)
_OF_A_RECEIVER = (SETTINGS, FIRMWARE, FIX_INTERVAL, PPS_PULSES, PPS_PERIOD, POSITION_ERROR)


def procedure(device: Device[Gnss], checkout: Checkout) -> Procedure:
    """It goes first, because a recorded log plays from the start, heard or not."""
    if device.backend == "log":
        checks, run = (*_OF_A_LOG, *_OF_A_RECEIVER), _run_log
    else:
        checks = (MESSAGES, *_OF_A_RECEIVER[:2], TIME_TO_FIX, BAD_MESSAGES, *_OF_A_RECEIVER[2:])
        run = _run
    notice = f"A GNSS fix may take {FIX_TIMEOUT_S} s."
    return Procedure(checks, partial(run, device, checkout), first=True, notice=notice)


def shake_hands(gnss: Venus838, board: Board) -> None:
    """Configure the receiver as the flight software does; `gnss.configured` tells."""
    clock = board.clock
    board.gnss_power.set(True)
    gnss.start_configuration()
    deadline_s = clock.now() + _HANDSHAKE_TIMEOUT_S
    while not gnss.configured and clock.now() < deadline_s:
        clock.sleep(_POLL_S)
        gnss.poll()


def wait_for_fix(gnss: Venus838, clock: VirtualClock) -> Fix | None:
    """Gives up a little after `FIX_TIMEOUT_S` from when the bench was opened."""
    while (fix := gnss.poll()) is None and clock.time_s <= FIX_TIMEOUT_S + 1:
        clock.sleep(_POLL_S)
    return fix


def _run_log(device: Device[Gnss], checkout: Checkout) -> Iterator[Result]:
    gnss = device.driver(checkout.board)
    fix = wait_for_fix(gnss, checkout.clock)
    yield MESSAGES.measured(gnss.heard_count)
    yield TIME_TO_FIX.measured(round(checkout.clock.time_s, 1) if fix else math.inf)
    _watch(gnss, checkout)
    yield BAD_MESSAGES.measured(gnss.bad_count)
    raise NotAllowedError("a recorded log stands in for the receiver")


def _run(device: Device[Gnss], checkout: Checkout) -> Iterator[Result]:
    gnss = device.driver(checkout.board)
    shake_hands(gnss, checkout.board)
    if not gnss.heard_count:
        yield MESSAGES.measured(0, _state_of_tx_line(checkout.board))
        return
    yield MESSAGES.measured(gnss.heard_count)
    yield SETTINGS.measured("accepted" if gnss.configured else "not accepted")
    try:
        version = gnss.software_version()
        note = f"kernel {version.kernel}, ODM {version.odm}; {_ORBIT_NEEDS_SPC}"
        yield FIRMWARE.measured(version.revision, note)
    except DeviceError as error:
        yield FIRMWARE.errored(error)

    fix = wait_for_fix(gnss, checkout.clock)
    if fix is None:
        yield TIME_TO_FIX.measured(math.inf)
        return
    yield TIME_TO_FIX.measured(round(checkout.clock.time_s, 1), f"{fix.satellites} satellites")

    bad_before = gnss.bad_count
    fixes, edges_s = _watch(gnss, checkout)
    yield BAD_MESSAGES.measured(gnss.bad_count - bad_before)
    stamps_s = [round(each.gps_time_s) for each in (fix, *fixes)]
    # The last fix or two may be lost, which leaves no long step behind.
    enough = len(fixes) >= int(_WATCH_S) - 1
    yield FIX_INTERVAL.measured(_worst_step_s(stamps_s) if enough else math.inf)
    yield PPS_PULSES.measured(len(edges_s), f"in {_WATCH_S} s")
    if len(edges_s) > 1:
        yield PPS_PERIOD.measured(_worst_step_s(edges_s))
    else:
        yield PPS_PERIOD.skipped("there are no pulses to time")
    yield _position_error(device, [fix, *fixes])


def _state_of_tx_line(board: Board) -> str:
    board.clock.sleep(_LINE_WATCH_S)
    data = board.gnss.read(4096)
    if not data:
        return "nothing arrives: its TX line is stuck high or open, or low on a port that hides it"
    return "only noise arrives" if any(data) else "only zeros arrive: its TX line is stuck low"


def _watch(gnss: Venus838, checkout: Checkout) -> tuple[list[Fix], list[float]]:
    fixes, edges_s = [], []
    checkout.board.pps.take_edge()
    end_s = checkout.clock.time_s + _WATCH_S
    while checkout.clock.time_s < end_s:
        checkout.clock.sleep(_POLL_S)
        if fix := gnss.poll():
            fixes.append(fix)
        if (edge_s := checkout.board.pps.take_edge()) is not None:
            edges_s.append(edge_s)
    return fixes, edges_s


def _worst_step_s(times_s: Sequence[float]) -> float:
    steps_s = (later - earlier for earlier, later in pairwise(times_s))
    return max(steps_s, key=lambda step_s: abs(step_s - 1))


def _position_error(device: Device[Gnss], fixes: list[Fix]) -> Result:
    table, default = device.mission.table, Table()
    placed = (table.lat_deg, table.lon_deg) != (default.lat_deg, default.lon_deg)
    if device.backend == "real" and not placed:
        return POSITION_ERROR.skipped(
            f"say where the bench is in [table]; the receiver gives lat_deg = "
            f"{fixes[-1].lat_deg:.4f}, lon_deg = {fixes[-1].lon_deg:.4f}"
        )
    here_m = to_ecef(table.lat_deg, table.lon_deg, table.alt_m)
    errors_m = (
        math.dist(to_ecef(fix.lat_deg, fix.lon_deg, fix.alt_hae_m), here_m) for fix in fixes
    )
    return POSITION_ERROR.measured(round(max(errors_m), 1))
