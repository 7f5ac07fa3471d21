"""The satellite, its orbit, the air and the stations. The defaults are the reference mission."""

from datetime import UTC, datetime

from femtosat_hil.config.section import (
    FilePath,
    Fraction,
    Latitude,
    Longitude,
    NotNegative,
    Positive,
    Section,
)


class Satellite(Section, frozen=True):
    mass_kg: Positive = 0.1
    radius_m: Positive = 0.05
    drag_coefficient: Positive = 2.2
    stabilised: bool = False
    """The x axis faces the flow, and carries the only accelerometer."""
    emissivity: Fraction = 0.08
    absorptivity: Fraction = 0.05


class Orbit(Section, frozen=True):
    start: datetime = datetime(2027, 3, 21, tzinfo=UTC)
    semi_major_axis_m: Positive = 6_680_000.0
    inclination_deg: float = 90.0
    raan_deg: float = 0.0
    ejection_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Added to the starting velocity: radial, along track, across track."""


class Atmosphere(Section, frozen=True):
    f107: Positive = 70.0
    ap: NotNegative = 10.0
    space_weather: FilePath | None = None
    """A CelesTrak file, used in place of `f107` and `ap`."""
    density_factor: Positive = 1.0
    """The world's density as a multiple of NRLMSISE-00's."""


class Table(Section, frozen=True):
    """Where the satellite lies when the world is a laboratory table."""

    lat_deg: Latitude = 51.4779
    lon_deg: Longitude = -0.0015
    alt_m: float = 90.0
    temp_k: Positive = 293.15


class Station(Section, frozen=True):
    name: str
    lat_deg: Latitude
    lon_deg: Longitude
    alt_m: float = 0.0
    mask_deg: Latitude = 7.0
    dish_m: Positive = 11.0
    efficiency: Fraction = 0.5
    noise_temp_k: Positive = 300.0
    losses_db: NotNegative = 0.6


SVALBARD = Station("Svalbard", 78.22, 15.39, 500.0)
