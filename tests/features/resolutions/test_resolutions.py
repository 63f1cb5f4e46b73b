from dataclasses import replace

import numpy as np
import pytest

from icarscape import InputError, matrices
from icarscape._families.fit import failed_fit, fit_maximum_likelihood
from icarscape._features.registry import StudySettings
from icarscape._features.resolutions import sensitivity
from icarscape._features.resolutions.grids import at_resolution
from icarscape._features.resolutions.sensitivity import (
    resolutions_figure,
    resolutions_section,
    verdict,
)
from icarscape._fitting.summary import Summary, summarise
from icarscape._genetics.load import genetic_distances
from icarscape._io.distance_matrix import write_distance_matrix
from icarscape._models.problem import Problem
from icarscape._report.figure_numbers import figure_numbers
from icarscape._workflow.check import check_study
from tests.landscape import maps
from tests.landscape.networks import leks
from tests.support.studies import model_of, read_dataset

SIDE, COUNT, WEST, NORTH = 48, 70, 400_000, 5_100_000


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Cells of 100 m. Larger cells keep the effect of `broad`, and blur that of `fine`."""
    folder, rng = tmp_path_factory.mktemp("maps"), np.random.default_rng(1)
    rows, columns = np.indices((SIDE, SIDE))
    layers = {
        "broad": 300 + 100 * np.sin(rows / 5) * np.cos(columns / 6),
        "fine": 1.0 * (columns % 12 == 5),
        # Class 1 is the commoner in cells of 100 m, but has fewer of the cells of 300 m.
        "cover": np.where((columns < 18) | (columns % 3 == 0), 1.0, 2.0),
        "shore": 1.0 * (columns > 2),
        # A lake across the map, with a bridge one cell wide.
        "land": np.where((columns // 3 == 8) & (rows != 10), np.nan, 1.0),
    }
    cells = rng.choice(np.flatnonzero(columns // 3 != 8), COUNT, replace=False)
    weights = matrices.grid_weights(layers["broad"] / 100 - 3 * layers["fine"])
    reduced = matrices.reduced_precision(matrices.car_precision(weights), cells)
    covariance = matrices.covariance_from_precision(reduced) + 0.05 * np.eye(COUNT)
    ids = [f"s{number}" for number in range(COUNT)]
    write_distance_matrix(folder / "d.csv", ids, matrices.draw_distances(covariance, df=40, seed=1))
    places = zip(
        ids, WEST + 50 + 100 * (cells % SIDE), NORTH - 50 - 100 * (cells // SIDE), strict=True
    )
    for name, values in layers.items():
        maps.raster(folder / f"{name}.tif", values, maps.north_up(100, WEST, NORTH))
    return {
        "distances": folder / "d.csv",
        "df": 40,
        "samples": leks.write_csv(folder / "samples.csv", "id,x,y", places),
        "crs": maps.UTM,
        "layers": {name: {"path": folder / f"{name}.tif"} for name in ("broad", "fine")},
    }


def with_layer(keys, name, **settings):
    return keys | {
        "layers": {name: {"path": keys["distances"].with_name(f"{name}.tif")} | settings}
    }


def regridded(keys, metres):
    settings = StudySettings(datasets={"one": keys}).datasets["one"]
    return at_resolution(settings, metres, genetic_distances(settings), read_dataset(**keys))


def grid_fits(keys, formula, *sizes):
    for metres in (None, *sizes):
        dataset = regridded(keys, metres) if metres else read_dataset(**keys)
        problem = Problem(dataset.sampled.landscape, dataset.observations)
        model = model_of(problem, formula)
        fit = fit_maximum_likelihood(model)
        summary = summarise(problem, model, fit, None, np.random.default_rng(1))[0]
        yield sensitivity.GridFit(metres, dataset.sampled, summary)


def compared(own, *others):
    return sensitivity.compare_grids("one", "both", own, list(others))


@pytest.fixture(scope="module")
def fits(keys):
    return list(grid_fits(keys, "broad + fine", 200, 400))


def test_effects_are_for_one_step_in_the_layers_units_on_every_grid(fits):
    found = compared(*fits)
    for comparison, layer, step in [
        ("broad: a rise of 50", "broad", 50),
        ("fine: a rise of 1", "fine", 1),
    ]:
        for place, one in enumerate(fits):
            coefficient = one.summary.fit.estimates[one.summary.fit.names.index(layer)]
            per_unit = coefficient / one.sampled.landscape.layers[layer].values.std()
            assert found.effects[comparison][place][0] == pytest.approx(step * per_unit)
    _, lower, upper = found.effects["fine: a rise of 1"][0]
    assert lower < -3 < upper


def test_a_narrow_barrier_is_reported_to_depend_on_the_grid(fits, tmp_path):
    found = compared(*fits)
    section = resolutions_section([found], [tmp_path / "resolutions.png"])
    assert section.headline == "The size of an effect depends on the size of the cells."
    assert "For “fine: a rise of 1”, conductance is from" in section.points[0]
    assert "The grid of 100 m fits best" in section.points[0]
    assert found.score_gap(fits[2]) == fits[2].summary.fit.aic - fits[0].summary.fit.aic > 0
    figure = resolutions_figure(found)
    assert len(figure.axes) == 3
    drawn = {panel: marks for panel, _, marks in figure_numbers(figure)}["fine: a rise of 1"]
    own = drawn["y"].tolist().index("100 m (own)")
    factors = [drawn[column][own] for column in ("x", "x_lower", "x_upper")]
    assert factors == pytest.approx(np.exp(found.effects["fine: a rise of 1"][0]))


def test_curves_are_compared_at_the_same_values(keys):
    found = compared(*grid_fits(keys, "poly(broad, 2) + fine", 200))
    curves = [bands for name, bands in found.effects.items() if "against the average" in name]
    assert [list(bands) for bands in curves] == [[0, 1]] * 3
    assert curves[0][0][2] < 0 < curves[2][0][1]


def test_unsound_fits_and_other_samples_are_not_compared(fits, tmp_path):
    own, second, third = fits
    failed = replace(third, summary=Summary(failed_fit("It broke.", COUNT)))
    fewer = replace(own, asked=150.0, sampled=replace(own.sampled, ids=own.sampled.ids[1:]))
    found = compared(own, fewer, failed)
    assert verdict(found) == (
        "With cells of 100 m to 150 m, every estimate stays within the 95% interval found with "
        "cells of 100 m. "
        "Left out as not sound: 400 m (failed). "
        "At 150 m the samples differ, so the log-likelihood does not compare."
    )
    assert np.isnan([found.score_gap(fewer), found.score_gap(failed)]).all()
    rows = list(sensitivity.table_rows(found))
    assert {row["resolution"] for row in rows if not row["same_samples"]} == {150}
    assert [row["status"] for row in rows if row["resolution"] == 400] == ["failed"]

    nothing = compared(replace(own, summary=failed.summary), second)
    assert "nothing to compare" in verdict(nothing) and resolutions_figure(nothing).axes
    assert resolutions_section([nothing], [tmp_path / "a.png"]).headline.startswith("No effect")


@pytest.mark.parametrize(
    ("other", "change"),
    [
        ([1.4, 0.1, 3], "none"),
        ([0.6, -0.1, 1.3], "certainty"),
        ([1.6, 1, 2], "size"),
        ([-0.5, -2, 1], "size"),
        ([-0.5, -0.9, -0.1], "direction"),
    ],
)
def test_the_kinds_of_change(other, change):
    assert sensitivity.change_in([np.array([1, 0.5, 1.5]), np.array(other)]) == change


def test_the_reference_class_and_df_stay_the_datasets_own(keys):
    keys = with_layer(keys, "cover", categorical=True)
    alone = read_dataset(**keys, resolution=300).sampled.landscape.layers["cover"]
    held = regridded(keys, 300).sampled.landscape.layers["cover"]
    assert (alone.classes, held.classes) == (("2", "1"), ("1", "2"))
    assert (held.values == 1 - alone.values).all()

    settings = StudySettings(datasets={"one": keys | {"df": "effective"}}).datasets["one"]
    dataset = at_resolution(settings, 300, genetic_distances(settings), read_dataset(**keys))
    assert dataset.observations.df == 40


def check(keys, resolutions, formula="1", **inference):
    hypothesis = {"formula": formula, "resolutions": resolutions}
    study = StudySettings(datasets={"one": keys}, hypotheses={"h": hypothesis}, inference=inference)
    return "\n".join(check_study(study).lines)


def test_check_lists_each_grid_once(keys):
    lines = check(keys, [400, 200, 400.0], "broad").splitlines()
    assert [line.split(":")[0] for line in lines] == ["Hypothesis 'h'", "  200 m", "  400 m"]


def test_check_builds_the_grids_of_a_simulated_dataset():
    assert "200 m: 30 samples in" in check({"simulate": {"cells": 16, "samples": 30}}, [200])


@pytest.mark.parametrize(
    ("metres", "words"),
    [(1500, "only 16 cells"), (8, r"GB of memory.*Use [\d.]+ m or more"), (0.1, "the limit is")],
)
def test_check_refuses_grids_that_are_too_coarse_or_too_fine(keys, metres, words):
    with pytest.raises(InputError, match=f"cannot be fitted at {metres} m.*{words}") as caught:
        check(keys, [200, metres], memory_gb=0.4)
    assert (
        len(caught.value.problems) == 1 and "`resolution" not in str(caught.value).split(". ", 1)[1]
    )


def test_check_refuses_a_grid_that_splits_the_samples(keys):
    with pytest.raises(InputError, match=r"cannot be fitted at 300 m.*(group|piece|island)"):
        check(keys | {"mask": keys["distances"].with_name("land.tif")}, [300])


def test_check_says_when_a_grid_loses_samples(keys):
    keys = keys | {"mask": keys["distances"].with_name("shore.tif"), "off_grid": "drop"}
    lines = check(keys, [300, 400]).splitlines()[1:]
    assert ["will not compare" in line for line in lines] == [False, True]


def test_a_fault_of_the_hypothesis_is_told_once(keys):
    with pytest.raises(InputError, match="Did you mean 'broad'") as caught:
        check(keys, [200, 400], "braod")
    assert len(caught.value.problems) == 1


def test_check_refuses_a_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="a network has no cells"):
        check(leks.write_study(tmp_path, np.random.default_rng(1)), [500])
