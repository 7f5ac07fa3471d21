"""The power budget, and how the battery's life compares with the orbit's."""

from collections.abc import Mapping

from femtosat_firmware.packet import SLOTS
from femtosat_firmware.page import PAGE_BYTES, PAGES_PER_SECTOR
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.supply import steady_draws_w
from femtosat_hil.devices.flash.table import Flash
from femtosat_hil.devices.radio.emulator.tables import REVISIONS, SUPPLY_V, transmit_current_a
from femtosat_hil.devices.radio.table import Radio
from femtosat_tools.budget import baseline, traffic
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict, verdict
from femtosat_tools.budget.lifetime import Descent
from femtosat_tools.budget.outlook import Outlook
from femtosat_tools.progress import span_text

_PARTS = {
    "accelerometers": "Accelerometers",
    "adc": "ADC",
    "thermometers": "Thermometers",
    "gnss": "GNSS receiver",
    "computer": "Computer",
    "flash": "Flash",
    "radio": "Radio",
}
_PIECES_IN_PAGE_TIMES = 0.29 * SLOTS + 0.71
"""A page is programmed a record at a time, and each piece takes 29 % of a whole page's time to
set up."""


def draws_w(config: BenchConfig, frames_per_s: float) -> dict[str, float]:
    """The mean draw of each part, while the radio sends this many frames a second on average."""
    return steady_draws_w(config) | {
        "flash": _flash_w(config.flash, frames_per_s),
        "radio": _radio_w(config.radio, frames_per_s),
    }


def life_s(capacity_wh: float, part_draws_w: Mapping[str, float]) -> float:
    return 3600 * capacity_wh / sum(part_draws_w.values())


def power(config: BenchConfig, outlook: Outlook) -> Budget:
    draws = draws_w(config, traffic.sent_frames_per_s(config, outlook))
    capacity_wh, descent = config.battery.capacity_wh, outlook.descent
    lasts_s = life_s(capacity_wh, draws)
    baseline_lasts_s = life_s(baseline.BATTERY_WH, baseline.DRAWS_W)
    figures = {
        f"{part}_w": Figure(label, "mW", baseline.DRAWS_W.get(part), draws[part])
        for part, label in _PARTS.items()
    }
    figures |= {
        "total_w": Figure("Total", "mW", sum(baseline.DRAWS_W.values()), sum(draws.values())),
        "capacity_wh": Figure("Battery", "Wh", baseline.BATTERY_WH, capacity_wh),
        "battery_life_s": Figure("Battery lasts", "h", baseline_lasts_s, lasts_s),
        "orbit_life_s": Figure(
            "Orbit lasts", "h", baseline.MISSION_S, descent.end_s if descent.reenters else None
        ),
    }
    against_baseline = verdict(
        lasts_s >= baseline_lasts_s,
        f"The battery lasts {span_text(lasts_s)}, "
        f"{lasts_s / baseline_lasts_s:.0%} of the baseline's life.",
        "The trade below shows what would stretch it.",
    )
    return Budget(figures, [against_baseline, _against_orbit(lasts_s, descent), *_switches(config)])


def _against_orbit(lasts_s: float, descent: Descent) -> Verdict:
    orbit = f"{'about' if descent.reenters else 'more than'} {span_text(descent.end_s)}"
    if (alt_m := descent.alt_at_m(lasts_s)) is not None:
        text = f"The orbit lasts {orbit}, and the battery dies first, near {alt_m / 1e3:,.0f} km."
        return Verdict(Level.SHORT, f"{text} Nothing lower is measured.")
    if descent.reenters:
        return Verdict(Level.OK, f"The battery outlasts the orbit, which lasts {orbit}.")
    return Verdict(Level.NOTE, f"Both battery and orbit last {orbit}, where the estimate ends.")


def _switches(config: BenchConfig) -> list[Verdict]:
    flight = config.flight
    shares = {"accelerometers": flight.accelerometers_share, "gnss": flight.gnss_share}
    return [
        Verdict(Level.NOTE, f"The saving needs a supply switch, and {table}.power_gpio names none.")
        for table, share in shares.items()
        if share < 1 and table in config.real_devices and getattr(config, table).power_gpio is None
    ]


def _flash_w(flash: Flash, frames_per_s: float) -> float:
    chip = flash.emulator
    program_c = _PIECES_IN_PAGE_TIMES * chip.page_program_s * chip.program_a
    erase_c = chip.sector_erase_s * chip.erase_a / PAGES_PER_SECTOR
    read_c = 8 * PAGE_BYTES / flash.spi_hz * chip.read_a
    # Each page is read to see that it is blank, read back, and read for every frame.
    page_a = traffic.PAGES_PER_S * (program_c + erase_c + 2 * read_c)
    return SUPPLY_V * (chip.standby_a + page_a + frames_per_s * read_c)


def _radio_w(radio: Radio, frames_per_s: float) -> float:
    share = frames_per_s * traffic.frame_s(radio)
    asleep_a = REVISIONS[radio.emulator.revision].sleep_a
    return SUPPLY_V * (share * transmit_current_a(radio.power_dbw) + (1 - share) * asleep_a)
