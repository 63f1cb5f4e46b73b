"""Each kind of driver, recovered from walks that were simulated with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from icarscape._features.movement import design as clocks
from icarscape._features.movement.cells import cell_path, impute, node_grid
from icarscape._features.movement.drivers import values_on_scale_of
from icarscape._features.movement.pooling import pool_animal
from icarscape._features.movement.terms import parse_movement
from icarscape._features.movement.types import TrackSet
from icarscape._features.movement.walk import Line, fit_walk, free_walk
from icarscape._landscape.types import Layer
from icarscape._messages import InputError
from icarscape._models.design import build_design
from tests.features.movement import walks

SIDE = 20
ELEVATION = walks.hills(SIDE, np.random.default_rng(1), 2.0)
LANDSCAPE = walks.landscape_of({"elevation": ELEVATION})


def pooled(formula, paths, landscape=LANDSCAPE, **places):
    return walks.pooled(formula, walks.track_set(landscape, paths, **places), paths)


def assert_recovered(fit, truth):
    assert list(fit.means) == list(truth)
    for term, (estimate, se, *_) in fit.means.items():
        assert abs(estimate - truth[term]) < 4 * se < 0.35, term


def test_location_gradient_and_persistence():
    truth = {"intercept": 1, "elevation": -0.5, "gradient(elevation)": -0.4, "persistence": 0.7}
    path = walks.terrain_walk(ELEVATION, list(truth.values()), 3000, np.random.default_rng(2))
    assert_recovered(pooled("elevation + gradient(elevation) + persistence", {"a": path}), truth)


def test_through_frequent_fixes_and_imputed_paths():
    truth = {"intercept": 0, "elevation": -0.4, "gradient(elevation)": 0.3, "persistence": 0.8}
    rng = np.random.default_rng(8)
    path = walks.terrain_walk(ELEVATION, list(truth.values()), 800, rng)
    track = walks.track_of(*walks.fixes_of(path, SIDE, path.residence.mean() / 16, 5, rng), 5)
    tracks = TrackSet(LANDSCAPE, {"a": track}, {"a": fit_walk(track, step=10.0)}, {}, 0.0, ())
    fits = [
        walks.fitted(" + ".join(list(truth)[1:]), tracks, "a", {"a": imputed})
        for imputed in impute(tracks, "a", rng.spawn(3)).paths
    ]
    assert_recovered(pool_animal("a", fits[0][0].readouts(), [fit for _, fit in fits], None), truth)


def test_a_centre_and_another_animal():
    rng, den = np.random.default_rng(3), np.array([4.5, 14.5])
    leader = walks.walk(lambda *_: 0.0, SIDE, 1500, rng)

    def log_rate(cell, move, last, time):
        row, column = divmod(leader.nodes_at(np.array([time - 450]))[0], SIDE)
        homeward = walks.unit(den - cell - 0.5) @ move
        return 1 + 0.5 * homeward + 0.8 * walks.unit(np.subtract((column, row), cell)) @ move

    paths = {"a": walks.walk(log_rate, SIDE, 2500, rng), "F-7": leader}
    formula = 'towards(den) + towards_animal("F-7") + towards_animal(a)'
    truth = {"intercept": 1, "towards(den)": 0.5, "towards_animal(F-7)": 0.8}
    assert_recovered(pooled(formula, paths, den=den), truth)


def test_coefficients_that_vary_with_the_hour_and_the_date():
    def activity(hours):
        return 1 + 0.8 * np.cos(2 * np.pi * (hours - 3) / 24)

    def straightness(time):
        return (time - walks.START) / 86400 / 20 - 0.3

    def log_rate(cell, move, last, time):
        return activity(time / 3600) + straightness(time) * (move[0] * last[0] + move[1] * last[1])

    path = walks.walk(log_rate, SIDE, 5000, np.random.default_rng(4))
    curves = {e.clock: e for e in pooled("time_of_day + persistence:date(4)", {"a": path}).effects}
    for clock, truth in (("time_of_day", activity), ("date", straightness)):
        estimate, se = curves[clock].values[:2]
        assert np.all(np.abs(estimate - truth(curves[clock].times)) < 4 * se)
        assert np.median(se) < 0.08


def test_the_daily_basis_is_the_wrapped_b_spline_in_solar_time():
    hours = np.linspace(0, 24, 200, endpoint=False)
    found = clocks.time_of_day(8, -5 * 3600).basis(walks.START + (hours + 5) * 3600)
    bump = BSpline.basis_element([-6, -3, 0, 3, 6], extrapolate=False)
    expected = [np.nan_to_num(bump((hours - 3 * knot + 12) % 24 - 12)) for knot in range(8)]
    np.testing.assert_allclose(found, np.transpose(expected), atol=1e-9)


def test_oblong_cells_do_not_look_like_a_preference():
    """Moves across a slope that runs north would otherwise seem commoner than moves along it."""
    times, rng = np.arange(400_000.0), np.random.default_rng(5)
    metres = free_walk(times, times == 0, 20.0, 25.0, rng)
    places = (metres - metres.min(axis=0)) / [100, 200] + 2
    shape = tuple(places.max(axis=0).astype(int)[::-1] + 3)
    landscape = walks.landscape_of({"flat": np.zeros(shape)}, height=200.0)
    paths = {"a": cell_path(Line(times, places, times == 0), node_grid(landscape.mask))}
    design, _ = walks.fitted("1", walks.track_set(landscape, paths), "a", paths)
    sides = design.lattice.openings(paths["a"].nodes[:1])[0]
    moves = np.bincount(paths["a"].left_by)[:4]
    assert moves[0] / moves[1] == pytest.approx(sides[0] / sides[1], rel=0.1)


def test_a_class_that_was_never_met_spoils_only_its_own_term():
    path = walks.walk(lambda *_: 1.0, SIDE, 300, np.random.default_rng(6))
    codes = np.arange(SIDE**2) % 2.0
    codes[np.setdiff1d(np.arange(SIDE**2), path.nodes)] = 2
    landscape = replace(LANDSCAPE, layers={"cover": Layer(codes, ("open", "wood", "lake"))})
    fit = pooled("cover", {"a": path}, landscape)
    statuses = {term: fit.status_of(values) for term, values in fit.means.items()}
    assert statuses == {"intercept": "ok", "cover[wood]": "ok", "cover[lake]": "unidentified"}


def test_shared_layers_take_the_datasets_scale_and_reference_class():
    def with_layers(heights, classes):
        layers = {"z": Layer(np.array(heights)), "cover": Layer(np.array([0.0, 1.0]), classes)}
        return replace(walks.landscape_of({"z": np.zeros((1, 2))}), layers=layers)

    dataset, tracks = (
        with_layers([0.0, 20], ("open", "wood")),
        with_layers([30.0, 10], ("wood", "open")),
    )
    design = build_design("z + cover", dataset)
    assert values_on_scale_of(design, dataset, tracks).tolist() == [[2, 1], [0, 0]]
    with pytest.raises(InputError, match="lacks the tracks' class bog"):
        values_on_scale_of(design, dataset, with_layers([1.0, 2], ("bog", "open")))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("persistance", "Did you mean 'persistence'"),
        ("gradiant(elevation)", "Did you mean 'gradient'"),
        ("gradient(slope)", "no layer 'slope'"),
        ("towards(Leroy)", 'towards_animal\\("Leroy"\\)'),
        ("persistence:gradient(elevation)", "two directions"),
        ("time_of_day(2)", "4 to 48 knots"),
        ("log(persistence)", "cannot stand inside"),
        ("gradient(open('x', 'w'))", "cannot be read"),
    ],
)
def test_faulty_formulas_are_explained(formula, message):
    with pytest.raises(InputError, match=message):
        parse_movement(formula).check_names(["elevation"], [])


@pytest.mark.parametrize("formula", ["gradient(print(elevation))", "elevation.dump(elevation)"])
def test_a_formula_runs_no_code(formula):
    path = walks.walk(lambda *_: 0.0, SIDE, 50, np.random.default_rng(7))
    with pytest.raises(InputError, match=r"not a function that|not allowed"):
        pooled(formula, {"a": path})
