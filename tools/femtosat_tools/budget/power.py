"""The power budget, and how the battery's life compares with the orbit's."""

from collections import ChainMap
from collections.abc import Mapping

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.contract import Traffic
from femtosat_tools.budget import baseline, traffic
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict, verdict
from femtosat_tools.budget.lifetime import Descent
from femtosat_tools.budget.outlook import Outlook
from femtosat_tools.progress import span_text


def draws_w(config: BenchConfig, frames_per_s: float) -> dict[str, float]:
    """The mean draw of each part, while the radio sends this many frames a second on average."""
    devices, flow = config.devices, Traffic(traffic.PAGES_PER_S, frames_per_s)
    draws = devices.steady_draws_w()
    draws["computer"] = draws.pop("computer")  # Listed after the sensors.
    for device in devices.values():
        for part, draw_w in device.traffic_draws_w(flow).items():
            draws[part] = draws.get(part, 0.0) + draw_w
    return draws


def life_s(capacity_wh: float, part_draws_w: Mapping[str, float]) -> float:
    return 3600 * capacity_wh / sum(part_draws_w.values())


def power(config: BenchConfig, outlook: Outlook) -> Budget:
    draws = draws_w(config, traffic.sent_frames_per_s(config, outlook))
    capacity_wh, descent = config.battery.capacity_wh, outlook.descent
    lasts_s = life_s(capacity_wh, draws)
    baseline_lasts_s = life_s(baseline.BATTERY_WH, baseline.DRAWS_W)
    titles = ChainMap(*(dict(device.part_titles) for device in config.devices.values()))
    figures = {
        f"{part}_w": Figure(
            titles.get(part, part.capitalize()), "mW", baseline.DRAWS_W.get(part), draw_w
        )
        for part, draw_w in draws.items()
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
