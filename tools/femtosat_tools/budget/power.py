"""The power budget, and how the battery's life compares with the orbit's."""

from collections import ChainMap
from typing import NamedTuple

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.contract import Traffic
from femtosat_tools.budget import baseline, sensing, traffic
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict, verdict
from femtosat_tools.budget.lifetime import Descent
from femtosat_tools.budget.outlook import Outlook
from femtosat_tools.budget.plan import Outcome, foresee
from femtosat_tools.progress import span_text


class Consumption(NamedTuple):
    draws_w: dict[str, float]
    """The mean of each part, the converters among them."""
    life_s: float
    position_share: float
    acceleration_share: float
    outcome: Outcome | None
    """Of the power plan, if it is on."""


def draws_w(config: BenchConfig, frames_per_s: float) -> dict[str, float]:
    """The mean draw of each part, while the radio sends this many frames a second on average."""
    return config.devices.draws_w(Traffic(traffic.PAGES_PER_S, frames_per_s))


def consumption(config: BenchConfig, outlook: Outlook) -> Consumption:
    draws = draws_w(config, traffic.sent_frames_per_s(config, outlook))
    positions, accelerations = sensing.position_share(config), sensing.acceleration_share(config)
    outcome = foresee(config, outlook) if config.flight.power_plan else None
    if outcome:
        draws["accelerometers"] *= outcome.acceleration_share
        draws["adc"] *= outcome.acceleration_share
        draws["gnss"] *= outcome.receiver_share
        positions *= outcome.receiver_share
        accelerations *= outcome.acceleration_share
    draws = config.battery.with_losses(draws)
    life_s = (outcome and outcome.empty_s) or config.battery.usable_j / sum(draws.values())
    return Consumption(draws, life_s, positions, accelerations, outcome)


def power(config: BenchConfig, outlook: Outlook, used: Consumption) -> Budget:
    draws, lasts_s, descent = used.draws_w, used.life_s, outlook.descent
    baseline_lasts_s = 3600 * baseline.BATTERY_WH / sum(baseline.DRAWS_W.values())
    titles = ChainMap(*(dict(device.part_titles) for device in config.devices.values()))
    figures = {
        f"{part}_w": Figure(
            titles.get(part, part.capitalize()), "mW", baseline.DRAWS_W.get(part), draw_w
        )
        for part, draw_w in draws.items()
    }
    figures |= {
        "total_w": Figure("Total", "mW", sum(baseline.DRAWS_W.values()), sum(draws.values())),
        "capacity_wh": Figure("Battery", "Wh", baseline.BATTERY_WH, config.battery.capacity_wh),
        "usable_wh": Figure("Usable", "Wh", baseline.BATTERY_WH, config.battery.usable_j / 3600),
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
    verdicts = [_against_orbit(lasts_s, descent), *_switches(config)]
    # A plan spends the battery over the orbit's life, however short that is.
    return Budget(figures, verdicts if used.outcome else [against_baseline, *verdicts])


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
    rested = {"accelerometers": flight.rests_accelerometers, "gnss": flight.rests_gnss}
    return [
        Verdict(Level.NOTE, f"The saving needs a supply switch, and {table}.power_gpio names none.")
        for table, rests in rested.items()
        if rests and table in config.real_devices and getattr(config, table).power_gpio is None
    ]
