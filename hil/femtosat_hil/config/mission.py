"""The satellite, its orbit, the air and the stations. The defaults are the reference mission."""

import math
from datetime import UTC, date, datetime
from typing import Annotated

from msgspec import Meta
from msgspec.structs import force_setattr

from femtosat_hil.config.earth import EQUATOR_M, FLATTENING, GM_M3_S2
from femtosat_hil.config.section import FilePath, Fraction, Latitude, Longitude, Section, example
from femtosat_hil.config.units import Range, likely_slip, readable

REENTRY_ALT_M = 100_000.0
MAX_APOGEE_ALT_M = 2_000_000.0
MAX_BALLISTIC_M2_KG = 100.0
F107_RANGE = (50.0, 400.0)
AP_RANGE = (0.0, 400.0)

Vector = tuple[float, float, float]
_Angle = Annotated[float, Meta(ge=-360, le=360)]
_Component = Annotated[float, Meta(ge=-1000, le=1000)]
_Offset = Annotated[float, Meta(ge=-1, le=1)]
_Place = tuple[_Offset, _Offset, _Offset]
_Height = Annotated[float, Meta(ge=-500, le=9000)]
_WindSpeed = Annotated[float, Meta(ge=0, le=1000)]
_Kelvin = Annotated[float, Meta(ge=150, le=450)]


class Satellite(Section, frozen=True):
    """The body: a sphere with equal moments of inertia."""

    mass_kg: Annotated[float, Meta(ge=0.001, le=1000)] = 0.1
    """With the battery and everything else on board."""
    radius_m: Annotated[float, Meta(ge=0.005, le=1)] = 0.05
    """Of the sphere; 0.1 is the large variant."""
    drag_coefficient: Annotated[float, Meta(ge=0.1, le=5)] = 2.2
    """Cd, on the sphere's cross-section."""
    radiation_coefficient: Annotated[float, Meta(ge=0, le=2)] = 1.2
    """Cr: 1 for a black or mirror sphere, 1.44 for a matt white one."""
    stabilised: bool = False
    """The x axis faces the flow, and carries the only accelerometer."""
    spin_deg_s: Annotated[float, Meta(ge=0, le=720)] = 2.0
    """Left by the ejection, and never damped. A stabilised satellite does not spin."""
    spin_axis: tuple[_Component, _Component, _Component] = (0.36, 0.48, 0.8)
    """In body axes, of any length. The body starts out aligned with the celestial axes."""
    sensor_offsets_m: tuple[_Place, _Place, _Place] = (
        (0.012, 0.002, -0.001),
        (-0.001, 0.012, 0.002),
        (0.002, -0.001, 0.012),
    )
    """Where the x, y and z accelerometers sit, from the centre of mass."""
    emissivity: Annotated[float, Meta(ge=0.001, le=1)] = 0.08
    """Of the surface, in the infrared."""
    absorptivity: Fraction = 0.05
    """Of the surface, in sunlight."""
    air_heating: Fraction = 0.0
    """The share of the oncoming air's kinetic energy that reaches the electronics as heat."""
    specific_heat_j_kg_k: Annotated[float, Meta(ge=100, le=5000)] = 850.0
    """Averaged over the whole mass."""
    start_temp_k: _Kelvin = 293.15
    """At ejection."""

    def __post_init__(self) -> None:
        if not any(self.spin_axis):
            raise ValueError("spin_axis has no direction; for no spin, set spin_deg_s = 0")
        if self.ballistic_m2_kg > MAX_BALLISTIC_M2_KG:
            raise ValueError(
                f"mass_kg and radius_m make Cd A/m {self.ballistic_m2_kg:.0f} m²/kg; "
                f"the limit is {MAX_BALLISTIC_M2_KG:.0f}"
            )

    @property
    def cross_section_m2(self) -> float:
        return math.pi * self.radius_m**2

    @property
    def ballistic_m2_kg(self) -> float:
        """Cd A/m."""
        return self.drag_coefficient * self.cross_section_m2 / self.mass_kg

    @property
    def radiation_m2_kg(self) -> float:
        """Cr A/m."""
        return self.radiation_coefficient * self.cross_section_m2 / self.mass_kg


class Orbit(Section, frozen=True):
    """Osculating elements at ejection, on the equator of date."""

    start: datetime = datetime(2027, 3, 21, tzinfo=UTC)
    """Time of ejection, to the second, from 1981 to 2099. UTC unless it gives an offset."""
    semi_major_axis_m: Annotated[float, Meta(gt=0, le=1e9)] = 6_680_000.0
    """From the Earth's centre. The orbit must start above 100 km and stay below 2,000 km."""
    eccentricity: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    """0 is a circle."""
    inclination_deg: Annotated[float, Meta(ge=0, le=180)] = 90.0
    """90 passes over the poles."""
    raan_deg: _Angle = 0.0
    """Right ascension of the ascending node, from the origin of the Earth rotation angle. An
    element set counts from the equinox of date, and so reads 0.35° more in 2027."""
    perigee_deg: _Angle = 0.0
    """Argument of perigee: its angle from the ascending node."""
    true_anomaly_deg: _Angle = 0.0
    """Where along the orbit the satellite starts, from perigee."""
    ejection_m_s: tuple[_Component, _Component, _Component] = (0.0, 0.0, 0.0)
    """Added to the starting velocity: radial, along track, across track."""
    gravity_degree: Annotated[int, Meta(ge=0, le=120)] = 120
    """Degree and order of the EGM2008 gravity field; 0 is a point mass."""

    def __post_init__(self) -> None:
        force_setattr(self, "start", as_utc(self.start).replace(microsecond=0))
        if not 1981 <= self.start.year <= 2099:
            raise ValueError(f"start is in {self.start.year}; it must be from 1981 to 2099")
        self._check_heights()

    def start_in_plane(self) -> tuple[float, Vector]:
        """Distance from the Earth's centre, and velocity: radial, along track, across track."""
        anomaly, e = math.radians(self.true_anomaly_deg), self.eccentricity
        semi_latus_m = self.semi_major_axis_m * (1 - e * e)
        speed_m_s = math.sqrt(GM_M3_S2 / semi_latus_m)
        radial, along, across = self.ejection_m_s
        radial += speed_m_s * e * math.sin(anomaly)
        along += speed_m_s * (1 + e * math.cos(anomaly))
        return semi_latus_m / (1 + e * math.cos(anomaly)), (radial, along, across)

    def _check_heights(self) -> None:
        remedy = (
            "check semi_major_axis_m (metres from the Earth's centre, such as 6680000), "
            "eccentricity and ejection_m_s"
        )
        remedy += _likely_axis(self.semi_major_axis_m)
        radius_m, velocity = self.start_in_plane()
        from_node = math.radians(self.perigee_deg + self.true_anomaly_deg)
        sin_lat = math.sin(from_node) * math.sin(math.radians(self.inclination_deg))
        alt_m = radius_m - EQUATOR_M * (1 - FLATTENING * sin_lat**2)
        if alt_m <= REENTRY_ALT_M:
            where = "underground" if alt_m < 0 else f"at {alt_m / 1e3:.0f} km, below re-entry"
            raise ValueError(f"the orbit starts {where}; {remedy}")
        inverse_axis = 2 / radius_m - math.hypot(*velocity) ** 2 / GM_M3_S2
        if inverse_axis <= 0:
            raise ValueError(f"the orbit escapes from the Earth; {remedy}")
        semi_latus_m = (radius_m * math.hypot(*velocity[1:])) ** 2 / GM_M3_S2
        e = math.sqrt(max(0.0, 1 - semi_latus_m * inverse_axis))
        if (1 - e) / inverse_axis < EQUATOR_M:
            raise ValueError(f"the orbit's perigee is underground; {remedy}")
        apogee_m = (1 + e) / inverse_axis - EQUATOR_M
        if apogee_m > MAX_APOGEE_ALT_M:
            raise ValueError(
                f"the orbit reaches {apogee_m / 1e3:,.0f} km, above the limit of "
                f"{MAX_APOGEE_ALT_M / 1e3:,.0f} km; {remedy}"
            )


class Atmosphere(Section, frozen=True):
    """NRLMSISE-00, turning with the Earth, and the ways in which the world departs from it."""

    f107: Annotated[float, Meta(ge=F107_RANGE[0], le=F107_RANGE[1])] = 70.0
    """Solar flux at 10.7 cm, both the day's and the 81-day mean."""
    ap: Annotated[float, Meta(ge=AP_RANGE[0], le=AP_RANGE[1])] = 10.0
    """Daily geomagnetic index."""
    space_weather: Annotated[FilePath, example("SW-All.csv")] | None = None
    """A CelesTrak file, text or CSV, or GFZ's daily table, used in place of `f107` and `ap`."""
    density_factor: Annotated[float, Meta(ge=0.001, le=100)] = 1.0
    """The world's density as a multiple of NRLMSISE-00's."""
    wind_m_s: tuple[_WindSpeed, _WindSpeed] = (0.0, 0.0)
    """A horizontal wind's speed at the equator and at the poles. It turns round once an hour."""
    wave_rms: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    """Waves 500 to 3,000 km long: their RMS as a share of the density, so 0.1 is 10 %."""
    pattern: Annotated[int, Meta(ge=0, le=2**32 - 1)] = 0
    """Chooses the waves and the wind's direction. The run's seed changes neither."""

    def model_only(self) -> "Atmosphere":
        """The space weather alone, which is all that the ground can know."""
        return Atmosphere(f107=self.f107, ap=self.ap, space_weather=self.space_weather)


class Table(Section, frozen=True):
    """Where the satellite lies when the world is a laboratory table."""

    lat_deg: Latitude = 51.4779
    """North is positive. With the height, it sets local gravity."""
    lon_deg: Longitude = -0.0015
    """East is positive."""
    alt_m: _Height = 90.0
    """Above the WGS-84 ellipsoid."""
    temp_k: _Kelvin = 293.15
    """Of the room."""


class Station(Section, frozen=True):
    """A ground station."""

    name: Annotated[str, Meta(min_length=1, max_length=64)]
    """As it appears in reports."""
    lat_deg: Latitude
    """North is positive."""
    lon_deg: Longitude
    """East is positive."""
    alt_m: _Height = 0.0
    """Above the WGS-84 ellipsoid."""
    mask_deg: Latitude = 7.0
    """The lowest elevation at which it hears the satellite."""
    dish_m: Annotated[float, Meta(gt=0, le=500)] = 11.0
    """Diameter of the antenna."""
    efficiency: Annotated[float, Meta(gt=0, le=1)] = 0.5
    """Of the antenna's aperture."""
    noise_temp_k: Annotated[float, Meta(gt=0, le=1e6)] = 300.0
    """Of the whole receiving system."""
    losses_db: Annotated[float, Meta(ge=0, le=200)] = 0.6
    """Propagation and pointing together."""


SVALBARD = Station("Svalbard", 78.22, 15.39, 500.0)


def _likely_axis(given: float) -> str:
    """People give it in kilometres, or give the height."""
    flyable = Range(gt=EQUATOR_M + REENTRY_ALT_M, le=EQUATOR_M + MAX_APOGEE_ALT_M)
    for size_m, unit in (1, "m"), (1e3, "km"):
        if flyable.holds(axis_m := EQUATOR_M + given * size_m):
            return f"; for a height of {readable(given)} {unit} write {readable(axis_m, '_')}"
    return likely_slip(given, "m", flyable)


def as_utc(moment: date) -> datetime:
    """A date is its midnight, and a time with no zone is UTC, whatever the host's zone."""
    if not isinstance(moment, datetime):
        return datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
    return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
