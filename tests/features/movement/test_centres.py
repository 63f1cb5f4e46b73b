"""Activity centres that come and go: read from files, found among the fixes, and fitted."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic import ValidationError

from icarscape._features.movement.centres import (
    centre_rows,
    find_clusters,
    read_centres,
    read_periods,
    timing_note,
)
from icarscape._features.movement.drivers import Lattice, towards
from icarscape._features.movement.figures import curves_figure
from icarscape._features.movement.pooling import AnimalFit, Effect, Pooled, with_limits
from icarscape._features.movement.settings import CentreSettings, ClusterSettings, TrackSettings
from icarscape._features.movement.types import DAY, HOUR, Centres, Slicing, TrackSet
from icarscape._messages import InputError
from tests.features.movement import walks

SIDE = 20
LANDSCAPE = walks.landscape_of({"flat": np.zeros((SIDE, SIDE))})
MARCH_14 = datetime(2021, 3, 14, tzinfo=UTC).timestamp()


@pytest.fixture
def periods(tmp_path):
    def hours_from_march_14(*rows, **keys):
        path = tmp_path / "kills.csv"
        path.write_text("x,y,Found on,left\n" + "".join(f"1,2,{row}\n" for row in rows))
        own, tracks = CentreSettings(path=path, **keys), TrackSettings(fixes=path)
        found = read_periods(read_centres(path, None)[1], own, tracks, [])
        return found if found is None else ((found - MARCH_14) / HOUR).tolist()

    return hours_from_march_14


def test_periods_by_hand(periods):
    both = {"start": "Found on", "end": "left"}
    rows = "2021-03-14 06:00,2021-03-15 00:00", "2021-03-14,2021-03-14", ",2021-03-15 12:00"
    assert periods(*rows, "2021-03-15,", **both) == [[6, 24], [0, 24], [-np.inf, 36], [24, np.inf]]
    assert periods("2021-03-14 00:00:00,2021-03-15 00:00:00", **both) == [[0, 48]]
    assert periods("14/03/2021 06:00,", **both, days=2, timezone="UTC-5") == [[11, 59]]


@pytest.mark.parametrize("end", ["2021-03-15", "2021-03-15 00:00:00", "2021-03-15 12:00:00 AM"])
def test_a_column_of_end_dates_includes_their_days_however_it_was_saved(periods, end):
    rows = f"2021-03-14 06:00,{end}", f"2021-03-15 18:00,{end}"
    assert periods(*rows, start="Found on", end="left") == [[6, 48], [42, 48]]


def test_times_that_no_key_names_are_ignored_with_a_warning(tmp_path):
    path, notes = tmp_path / "kills.csv", []
    path.write_text("x,y,date\n1,2,2021-03-14\n")
    settings = TrackSettings(fixes=path, centres={"kill": path})
    table = read_centres(path, None)[1]
    assert read_periods(table, settings.centres["kill"], settings, notes) is None
    assert "at all times, whatever 'date' says" in notes[0].text


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("2021-03-14,", {"start": "Found"}, "no column 'Found'"),
        ("2021-03-14,2021-03-12", {"end": "left"}, "line 2: the end is not after"),
        ("03/04/2021,", {}, "date_order"),
        ("spring,", {}, "not a date and time"),
        (",", {}, "has no times"),
        ("2021-03-14,\n1,2,,", {"days": 1}, "no start on line 3"),
        ("2021-10-31 02:30,", {"timezone": "Europe/Paris"}, "hour that repeats"),
    ],
)
def test_faulty_periods_are_explained(periods, row, keys, message):
    with pytest.raises(InputError, match=message):
        periods(row, **{"start": "Found on"} | keys)


@pytest.mark.parametrize(
    "keys",
    [{}, {"path": "a", "clusters": True}, {"clusters": True, "end": "a"}, {"path": "a", "days": 1}],
)
def test_keys_that_do_not_combine_are_refused(keys):
    with pytest.raises(ValidationError):
        CentreSettings(**keys)


def test_centres_that_are_never_active_are_refused():
    tracks = {"a": walks.track_of(np.arange(10.0), np.zeros((10, 2)))}
    centres = Centres(np.zeros((2, 2)), ("a", "b"), np.array([[5.0, 20], [0, 9]]))
    assert "active at 50% of the fixes" in timing_note("kill", centres, tracks).text
    with pytest.raises(InputError, match="none is active"):
        timing_note("kill", replace(centres, owners=("c", "b")), tracks)


def test_clusters_by_hand():
    """Cells are 100 m wide. The second place is seen only by day, and the third too far apart."""
    hours = np.array([9, 12, 15, 18, 23, 30, 40, 70.0])
    columns = [1, 2, 10, 10.5, 1.5, 2.5, 20, 20]
    track = walks.track_of(walks.START + hours * HOUR, np.column_stack([columns, np.ones(8)]))

    def found(offset=0.0, **keys):
        sites = find_clusters(track, ClusterSettings(days=1, **keys), offset)
        return np.column_stack([sites[:, 0], (sites[:, 2:] - walks.START) / HOUR]).tolist()

    assert found() == [[1.5, 23, 54]]
    assert found(night=False) == [[1.5, 12, 54], [10.25, 18, 42]]
    assert found(offset=4 * HOUR) == [[10.25, 18, 42], [1.5, 23, 54]]
    assert found(fixes=4) == [[1.75, 30, 54]]
    assert found(radius=10) == []


def test_the_direction_to_the_nearest_active_centre_matches_a_plain_search():
    rng = np.random.default_rng(1)
    starts = rng.uniform(0, 100, 12)
    periods = np.column_stack([starts, starts + rng.uniform(1, 30, 12)])
    centres = Centres(rng.uniform(0, SIDE, (12, 2)), ("a", "", "b") * 4, periods)
    states = np.zeros((300, 4), dtype=int)
    states[:, 1], states[:, 2] = rng.integers(70, size=300), rng.integers(SIDE**2, size=300)
    found = towards("kill", centres, "a", Lattice(LANDSCAPE), Slicing(-5.0, 2.0)).at(states)
    for (_, piece, node, _), values in zip(states, found, strict=True):
        here = np.array([node % SIDE, node // SIDE]) + 0.5
        offsets = [
            place - here
            for place, owner, (start, end) in zip(*vars(centres).values(), strict=True)
            if owner != "b" and start <= 2 * piece - 5 < end
        ]
        nearest = min(offsets, key=np.linalg.norm, default=np.zeros(2))
        expected = walks.unit(nearest * (np.abs(nearest).max() > 0.5)) @ np.transpose(walks.MOVES)
        np.testing.assert_allclose(values[:, 0], expected, atol=1e-12)


def test_a_pull_to_passing_sites_that_changes_over_the_day_is_recovered():
    def pull(hours):
        return 0.6 + 0.5 * np.cos(2 * np.pi * hours / 24)

    tracks, paths = walks.kill_site_walk(pull, SIDE, 5000, np.random.default_rng(2))
    curve = walks.pooled("towards(kill):time_of_day", tracks, paths).effects[-1]
    estimate, se = curve.values[:2]
    assert np.all(np.abs(estimate - pull(curve.times)) < 4 * se) and np.median(se) < 0.1

    always = replace(tracks, centres={"kill": replace(tracks.centres["kill"], periods=None)})
    assert walks.pooled("towards(kill)", always, paths).means["towards(kill)"][3] < 0.5


def test_the_table_of_centres_has_degrees_and_dates():
    centres = Centres(np.array([[0.0, 200]]), ("a",), np.array([[DAY, np.inf]]))
    (row,) = centre_rows(TrackSet(LANDSCAPE, {}, {}, {"kill": centres}, 0.0, ()))
    assert (row["longitude"], row["latitude"]) == pytest.approx((3, 0), abs=1e-9)
    assert (row["start"], row["end"]) == ("1970-01-02 00:00", None)


def test_many_animals_curves_get_the_populations_band():
    hours = np.array([0.0, 12, 24])
    curves = [with_limits(np.full(3, float(n)), np.full(3, 0.1)) for n in range(5)]
    fits = [AnimalFit("a", "ok", "", (Effect("x", "time_of_day", hours, one),)) for one in curves]
    (band,) = curves_figure(Pooled(tuple(fits), (), 2)).axes[0].collections
    heights = band.get_paths()[0].vertices[:, 1]
    reach = 2.7764 * np.sqrt(2.5 / 5)  # t on 4 df
    assert (heights.min(), heights.max()) == pytest.approx((2 - reach, 2 + reach), abs=1e-3)
