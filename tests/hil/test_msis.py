"""The model against `nrlmsise00`, a C translation of it that the product does not use."""

import socket
from datetime import UTC, datetime

import brahe
import numpy as np
import pytest
from nrlmsise00 import msise_model

from femtosat_drivers.gps_time import gps_from_unix
from femtosat_hil.world.geodesy import to_ecef
from femtosat_hil.world.msis import Msis
from femtosat_hil.world.space_weather import Indices

MOMENT = datetime(2027, 3, 21, 9, 30, tzinfo=UTC)
GPS_S = gps_from_unix(MOMENT.timestamp())


def misses(indices, alts_km):
    """At a random time and place for each height."""
    rng, model, found = np.random.default_rng(0), Msis(indices), []
    for alt_km in alts_km:
        unix_s, lat, lon = rng.uniform((1e9, -90, -180), (2e9, 90, 180))
        moment = datetime.fromtimestamp(unix_s, UTC).replace(tzinfo=None)
        solar = indices.f107_mean, indices.f107
        theirs = msise_model(moment, alt_km, lat, lon, *solar, indices.ap, method="gtd7d")
        ours = model.density_kg_m3(gps_from_unix(unix_s), to_ecef(lat, lon, 1000 * alt_km))
        found.append(abs(ours / (1000 * theirs[0][5]) - 1))
    return np.array(found)


def profile(indices, alts_m, lat_deg):
    model = Msis(indices)
    return np.array([model.density_kg_m3(GPS_S, to_ecef(lat_deg, 20, alt)) for alt in alts_m])


@pytest.mark.parametrize("fluxes", [(70, 70), (190, 150), (300, 250)])
@pytest.mark.parametrize("ap", [0, 4, 10, 50, 51, 200])
def test_it_agrees_with_another_implementation_from_100_to_1000_km(fluxes, ap):
    alts_km = np.geomspace(100, 1000, 300)
    miss = misses(Indices(*fluxes, ap), alts_km)
    assert miss.max() < 0.005
    assert miss[alts_km < 125].max() < 1e-4


def test_it_agrees_in_the_greatest_storm_from_150_km_up():
    assert misses(Indices(250, 250, 400), np.geomspace(150, 1000, 300)).max() < 0.005


@pytest.mark.parametrize("fluxes", [(50, 50), (400, 400), (50, 400), (400, 50)])
def test_the_greatest_storm_leaves_the_lowest_air_positive(fluxes):
    for lat_deg in (-90, -70, 70, 90):
        assert (profile(Indices(*fluxes, 400), np.arange(95e3, 150e3, 500), lat_deg) > 0).all()


@pytest.mark.parametrize(("ap", "join_m"), [(50, 125e3), (400, 195e3)])
def test_the_two_implementations_join_without_a_step(ap, join_m):
    density = profile(Indices(150, 150, ap), join_m + np.arange(-500, 5500, 20), 75)
    assert np.abs(np.diff(np.log(density), 2)).max() < 3e-5


@pytest.mark.parametrize(("ap", "alt_m"), [(10, 130_001), (50, 130_001), (400, 200_001)])
@pytest.mark.parametrize("lat_deg", [0, 80])
def test_above_the_join_it_is_brahe_to_the_bit(ap, alt_m, lat_deg):
    ours = profile(Indices(150, 150, ap), [alt_m], lat_deg)[0]
    brahe.set_global_space_weather_provider(
        brahe.StaticSpaceWeatherProvider.from_values(kp=0, ap=ap, f107=150, f107a=150, s=0)
    )
    epoch = brahe.Epoch.from_gps_seconds(GPS_S)
    assert ours == brahe.density_nrlmsise00(epoch, to_ecef(lat_deg, 20, alt_m))


def test_the_lowest_air_needs_no_network(monkeypatch):
    monkeypatch.delattr(socket, "socket")
    monkeypatch.delattr(socket, "getaddrinfo")
    assert profile(Indices(70, 70, 10), [100e3], 0)[0] == pytest.approx(6e-7, rel=0.3)
