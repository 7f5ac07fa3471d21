"""The budgets of the sphere itself: mass and temperature."""

import math

import numpy as np

from femtosat_hil.bench import steady_heat_w
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.mission import Satellite
from femtosat_hil.faults.limits import temp_ranges_k
from femtosat_hil.world import dynamics, self_heating
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.thermal import cold_case_k, hot_case_k
from femtosat_tools.budget import baseline, plan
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


def thermal(config: BenchConfig, outlook: Outlook, outcome: plan.Outcome | None) -> Budget:
    body, heat_w = config.satellite, steady_heat_w(config)
    least_w, temps_k = heat_w, outlook.first_day.temp_k
    if outcome:
        least_w, temps_k = (
            float(outcome.draws_w.min()),
            temps_k + _cooling_k(config, outlook, outcome),
        )
    alt_m = float(outlook.first_orbit.alt_m.mean())
    hot_k, cold_k = hot_case_k(body, heat_w, alt_m), cold_case_k(body, least_w, alt_m)
    high_k, low_k = float(temps_k.max()), float(temps_k.min())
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


def _cooling_k(config: BenchConfig, outlook: Outlook, outcome: plan.Outcome) -> Floats:
    """What resting the sensors does to the first day's temperatures."""
    heating = self_heating.SelfHeating(outlook.world, config.satellite, steady_heat_w(config))
    steps = np.arange(0, outlook.span_s, self_heating.STEP_S) // plan.STEP_S
    for draw_w in outcome.draws_w.take(steps.astype(int), mode="clip"):
        heating.add_step(draw_w)
    return heating.offset_k(np.arange(0, outlook.span_s, dynamics.STEP_S, dtype=float))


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
