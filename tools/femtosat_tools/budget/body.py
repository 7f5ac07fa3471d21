"""The budgets of the sphere itself: mass and temperature."""

import math

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.mission import Satellite
from femtosat_hil.faults.limits import temp_ranges_k
from femtosat_hil.world.thermal import cold_case_k, hot_case_k
from femtosat_tools.budget import baseline
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict
from femtosat_tools.budget.outlook import Outlook


def mass(config: BenchConfig) -> Budget:
    bodies = baseline.SATELLITE, config.satellite
    figures = {
        "mass_kg": Figure("Satellite", "g", *(body.mass_kg for body in bodies)),
        "devices_kg": Figure("Devices and battery", "g", baseline.DEVICES_KG, baseline.DEVICES_KG),
        "spare_kg": Figure("Left for the body", "g", *map(_spare_kg, bodies)),
        "aerogel_kg": Figure("The sphere in solid aerogel", "g", *map(_aerogel_kg, bodies)),
    }
    unweighed = (
        "The devices' mass is the baseline's, with its one cell. It leaves out the ADC, the "
        "thermometers and the accelerometers' supply."
    )
    return Budget(figures, [_mass_verdict(config.satellite), Verdict(Level.NOTE, unweighed)])


def thermal(config: BenchConfig, outlook: Outlook) -> Budget:
    body, heat_w = config.satellite, sum(config.devices.steady_draws_w().values())
    alt_m = float(outlook.first_orbit.alt_m.mean())
    hot_k, cold_k = hot_case_k(body, heat_w, alt_m), cold_case_k(body, heat_w, alt_m)
    high_k, low_k = float(outlook.first_day.temp_k.max()), float(outlook.first_day.temp_k.min())
    figures = {
        "electronics_w": Figure("Electronics' own heat", "mW", 0.0, heat_w),
        "hot_case_k": Figure(
            "Endless noon", "K", hot_case_k(baseline.SATELLITE), hot_k, baseline.STATED_HOT_CASE_K
        ),
        "cold_case_k": Figure("Endless eclipse", "K", cold_case_k(baseline.SATELLITE), cold_k),
        "highest_k": Figure("Highest in the first day", "K", None, high_k),
        "lowest_k": Figure("Lowest in the first day", "K", None, low_k),
    }
    flown = f"At {low_k:.0f} to {high_k:.0f} K"
    if outside := _outside_limits(config, low_k, high_k):
        remedy = "Change satellite.absorptivity or emissivity."
        text = f"{flown} it leaves the limits of: {outside}. {remedy}"
        return Budget(figures, [Verdict(Level.SHORT, text)])
    verdicts = [Verdict(Level.OK, f"{flown} every part is within its limits.")]
    if outside := _outside_limits(config, cold_k, hot_k):
        text = f"Only its heat capacity keeps it within the limits of: {outside}."
        verdicts.append(Verdict(Level.NOTE, text))
    return Budget(figures, verdicts)


def _spare_kg(body: Satellite) -> float:
    return body.mass_kg - baseline.DEVICES_KG


def _aerogel_kg(body: Satellite) -> float:
    return baseline.AEROGEL_KG_M3 * 4 / 3 * math.pi * body.radius_m**3


def _mass_verdict(body: Satellite) -> Verdict:
    fill = _spare_kg(body) / _aerogel_kg(body)
    if fill <= 0:
        return Verdict(Level.SHORT, "The devices and battery leave nothing of satellite.mass_kg.")
    if fill >= 1:
        return Verdict(Level.OK, "There is mass enough to fill the sphere with aerogel.")
    text = f"What is left fills {fill:.0%} of the sphere with aerogel"
    return Verdict(Level.NOTE, f"{text}; the rest must be devices or hollow.")


def _outside_limits(config: BenchConfig, low_k: float, high_k: float) -> str:
    return ", ".join(
        f"{part} ({least_k:.0f} to {most_k:.0f} K)"
        for part, (least_k, most_k) in temp_ranges_k(config.devices).items()
        if low_k < least_k or high_k > most_k
    )
