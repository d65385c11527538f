"""Shortest routes in a room, against closed forms."""

import numpy as np
import pytest

import counterplay as cp
from counterplay.guarding.room import Room
from counterplay.guarding.routes import Routes, shared_routes


def room_of(zones, start, **walls):
    game = cp.GuardingGame(
        cp.Body("E", cp.SimpleMotion(1.0), start),
        [cp.Body("P", cp.SimpleMotion(1.0), start)],
        cp.Asset(position=start, deadline=10),
        capture_radius=0.1,
        keep_out=zones,
        **walls,
    )
    return Room(game, game.evader)


def between(low, high):
    return cp.Zone(cp.Box(np.subtract(high, low)), np.add(low, high) / 2)


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def least_clearance(room, path):
    return room.clearance(np.linspace(path[:-1], path[1:], 500)).min()


@pytest.mark.parametrize("door", [0.5, 1e-3])
def test_a_route_finds_a_narrow_door_in_a_thin_wall(door):
    wall = [between([-1e-6, -1], [1e-6, 3]), between([-1e-6, 3 + door], [1e-6, 9])]
    room = room_of(wall, [-4, 0], floor=-1, ceiling=9)
    path = Routes(room).to([4, 0]).path([-4, 0])
    assert length(path) == pytest.approx(10, rel=1e-4)
    assert least_clearance(room, Routes(room, 0.4 * door).to([4, 0]).path([-4, 0])) >= 0.4 * door
    assert Routes(room, 0.6 * door).to([4, 0]).path([-4, 0]) is None


def test_a_route_in_space_finds_a_small_window():
    wall = [
        between([-0.01, -50, -50], [0.01, 3, 50]),
        between([-0.01, 3.01, -50], [0.01, 50, 50]),
        between([-0.01, -50, -50], [0.01, 50, 4]),
        between([-0.01, -50, 4.01], [0.01, 50, 50]),
    ]
    room = room_of(wall, [-12, 0, 0], arena=cp.Zone(cp.Sphere(30), [0, 0, 0]))
    assert length(Routes(room).to([12, 0, 0]).path([-12, 0, 0])) == pytest.approx(26, rel=1e-3)


def test_a_route_in_space_slides_along_an_edge():
    room = room_of([between([-1e-3, -40, -40], [1e-3, 40, 3])], [-4, 0, 0])
    path = Routes(room).to([4, 7, 0]).path([-4, 0, 0])
    assert length(path) == pytest.approx(np.hypot(10, 7), rel=2e-3)


@pytest.mark.parametrize("size", [2, 3])
def test_a_route_round_a_sphere_is_near_the_shortest(size):
    start = np.array([1.6, 1.2, 0][:size])
    room = room_of([cp.Zone(cp.Sphere(1), np.zeros(size))], start)
    path = Routes(room).to(-start).path(start)
    assert 1 <= length(path) / (2 * np.sqrt(3) + np.pi / 3) < 1.03


def test_a_route_squeezes_between_two_discs():
    discs = [cp.Zone(cp.Sphere(5), sign * 5.001 * np.array([np.sin(0.2), np.cos(0.2)])) for sign in (1, -1)]
    room = room_of(discs, [-7, -1], floor=-6, ceiling=6)
    assert least_clearance(room, Routes(room).to([7, 1]).path([-7, -1])) > 0


def test_a_goal_is_reached_where_it_is_not_hidden():
    room = room_of([between([-5, -5], [0.9, 5])], [-6, 0], floor=-4)
    path = Routes(room).to([0, 0], cp.Sphere(0.5), 0.5).path([-6, 0])
    assert np.linalg.norm(path[-1]) == pytest.approx(1)
    assert least_clearance(room, path) > 0


def test_following_the_field_arrives_after_the_distance_that_it_gives():
    zones = [between([2, 0], [2.1, 3]), between([4, 1], [4.1, 4]), cp.Zone(cp.Sphere(0.5), [1, 2])]
    room = room_of(zones, [0.1, 0.1], arena=cp.Zone(cp.Box([6, 4]), [3, 2]))
    field = Routes(room, 0.1).to([5.5, 3.5], cp.Box([0.4, 0.4]))
    points = np.random.default_rng(0).uniform([0, 0], [6, 4], (40, 50, 2))
    expected = field(points).distance
    free = room.clearance(points) > 0
    assert np.array_equal(np.isfinite(expected), free)
    walked = np.zeros(free.shape)
    for _ in range(20):
        ahead = field(points).ahead
        assert room.passable(points, ahead)[free].all()
        walked += np.linalg.norm(ahead - points, axis=-1)
        points = ahead
    assert walked[free] == pytest.approx(expected[free])
    assert abs(points[free] - [5.5, 3.5]).max() < 0.2 + 1e-9


def test_an_open_room_gives_the_straight_line():
    way = Routes(room_of([], [0, 0])).to([3, 0], cp.Plane([1, 0]), 1.0)([[0, 7], [2.5, 0]])
    assert way.distance == pytest.approx([2, 0])
    assert way.direction == pytest.approx(np.array([[1, 0], [0, 0]]))


def test_routes_are_shared_only_between_rooms_with_the_same_walls():
    def routes(tip=2, **walls):
        wedge = cp.Zone(cp.Polytope([[0, -2], [1, 0], [0, tip]]), [0, 0])
        return shared_routes(room_of([wedge], [-4, 0], **walls))

    assert routes() is routes()
    assert length(routes().to([4, 0]).path([-4, 0])) == pytest.approx(2 * np.hypot(4, 2), rel=1e-4)
    assert length(routes(1).to([4, 0]).path([-4, 0])) == pytest.approx(2 * np.hypot(4, 1), rel=1e-4)
    assert routes(floor=-1, ceiling=1).to([4, 0]).path([-4, 0]) is None
    assert routes(arena=cp.Zone(cp.Sphere(9), [0, 0])) is not routes()
