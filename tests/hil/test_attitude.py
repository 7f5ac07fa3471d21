"""`World.to_body`, against what the worlds say by other routes."""

import numpy as np
import pytest

from femtosat_hil import load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.world.geodesy import local_axes

TIMES_S = np.array([0.0, 17.0, 400.0, 1230.0])
EAST, NORTH, UP = local_axes(52.0, -3.0)
NO_SUNLIGHT = {"radiation_coefficient": 0}


@pytest.fixture
def table():
    return make_world(load_bench(world="table", table={"lat_deg": 52, "lon_deg": -3}))


def body_axes(world, axes=None, time_s=0.0):
    return world.to_body(np.eye(3) if axes is None else np.array(axes), np.full(3, time_s))


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def test_on_the_table_x_is_east_and_z_is_up(table):
    assert body_axes(table, [EAST, NORTH, UP]) == pytest.approx(np.eye(3))


@pytest.mark.parametrize("up", [(1, 0, 0), (0, -1, 0), (0, 0, -1), (1, 2, -3), (1e-5, 0, -1)])
def test_a_turned_table_feels_gravity_from_above(table, up):
    table.turn(up)
    weight = table.to_body(np.tile(UP * table.gravity_m_s2, (4, 1)), TIMES_S)
    assert weight == pytest.approx(table.specific_force(TIMES_S), abs=1e-9)
    axes = body_axes(table)
    assert axes @ axes.T == pytest.approx(np.eye(3), abs=1e-9)
    assert np.linalg.det(axes) == pytest.approx(1)


def test_turning_leaves_the_hinge_where_it_was(table):
    table.turn((1, 0, 0))
    assert body_axes(table, [EAST, NORTH, UP])[1] == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("satellite", [{"stabilised": True}, {"spin_axis": [1, 2, 3]}])
def test_in_orbit_drag_is_felt_against_the_motion(satellite):
    centred = {"sensor_offsets_m": [[0, 0, 0]] * 3}
    world = make_world(load_bench(satellite=satellite | centred | NO_SUNLIGHT))
    backwards = world.to_body(-world.motion(TIMES_S)[1], TIMES_S)
    assert unit(backwards) == pytest.approx(unit(world.specific_force(TIMES_S)), abs=1e-4)
    axes = body_axes(world, time_s=400.0)
    assert axes @ axes.T == pytest.approx(np.eye(3))
    assert np.linalg.det(axes) == pytest.approx(1)


def test_a_stabilised_body_has_z_up():
    world = make_world(load_bench(satellite={"stabilised": True}))
    up = world.to_body(unit(world.motion(TIMES_S)[0]), TIMES_S)
    assert up == pytest.approx(np.tile([0, 0, 1], (4, 1)), abs=0.01)


def test_a_spinning_body_sees_the_pole_go_round_the_other_way():
    world = make_world(load_bench(satellite={"spin_axis": [1, 0, 0], "spin_deg_s": 2}))
    pole = world.to_body(np.tile([0.0, 0.0, 1.0], (3, 1)), np.array([0.0, 45.0, 90.0]))
    assert pole == pytest.approx(np.array([[0, 0, 1], [0, 1, 0], [0, 0, -1]]), abs=1e-9)
