"""From a set of tracks' settings to its landscape, with each animal's fixes and walk on it."""

import numpy as np
from pyproj import CRS

from icarscape._arrays import Bools, Floats
from icarscape._features.movement.centres import (
    clusters_of,
    owners_in,
    read_centres,
    read_periods,
    timing_note,
)
from icarscape._features.movement.fixes import Fixes, fixes_counted, read_fixes
from icarscape._features.movement.settings import CentreSettings, TrackSettings
from icarscape._features.movement.types import HOUR, Centres, Track, TrackSet, Walk
from icarscape._features.movement.walk import expected_visits, fit_walk
from icarscape._io.crs import WGS84, apply_transform, reproject_points
from icarscape._io.sample_table import SampleTable
from icarscape._landscape import geometry
from icarscape._landscape.build import build_open_landscape
from icarscape._landscape.placement import explain_misses
from icarscape._landscape.sources import Samples
from icarscape._landscape.types import Grid, Landscape
from icarscape._messages import (
    InputError,
    Note,
    NumericalFailure,
    Problems,
    counted,
    duration,
    listed,
)

MIN_FIXES = 20
GAP_INTERVALS = 6
MAX_VISITS, MAX_POINTS = 5e6, 20e6  # in one path
# In simulations, the effects of layers begin to fade well before a move for each fix.
MANY_CELLS_PER_FIX = 0.5
_GUIDING_FIXES = 200


def build_tracks(settings: TrackSettings) -> TrackSet:
    fixes = read_fixes(settings)
    landscape, guides, map_notes = _landscape_round(fixes, settings)
    notes = [*fixes.notes, *map_notes]
    for name, layer in landscape.layers.items():
        if layer.classes:
            notes.append(Note("info", f"The reference class of '{name}' is {layer.classes[0]}."))
    grid = landscape.grid
    places = _places(fixes.coordinates, guides.crs, grid)
    on_grid = np.all((places >= 0) & (places < (grid.columns, grid.rows)), axis=1)
    _check_on_map(landscape, places, on_grid, guides, notes)

    problems = Problems()
    tracks, walks, unusable = {}, {}, []
    for index, name in enumerate(fixes.names):
        rows = np.arange(*np.searchsorted(fixes.animals, [index, index + 1]))
        try:
            track = _track(fixes, name, rows[on_grid[rows]], places, grid, settings.gap_hours)
            tracks[name], walks[name] = track, fit_walk(track, settings.step_seconds)
        except NumericalFailure as error:
            unusable.append(f"{name} ({error})")
            continue
        _check_size(track, walks[name], problems)
    if not tracks:
        raise InputError(f"No animal in {fixes.source} has a usable track: {listed(unusable, 5)}.")
    if unusable:
        notes.append(Note("warning", f"Left out {listed(unusable)}."))
    notes += _track_notes(tracks, walks)
    middle = geometry.middle_of(geometry.grid_bounds(grid))
    crs = geometry.grid_crs(grid)
    longitude = 0.0 if crs.is_engineering else reproject_points(middle, crs, WGS84)[0, 0]
    solar_offset, centres = longitude / 15 * HOUR, {}
    for name, own in sorted(settings.centres.items()):
        with problems.collect(f"Centres '{name}': "):
            if own.clusters:
                centres[name] = clusters_of(tracks, own.clusters, solar_offset)
            else:
                centres[name] = _centres(own, settings, fixes, guides.crs, grid, notes)
            if centres[name].periods is not None:
                notes.append(timing_note(name, centres[name], tracks))
    problems.raise_any()
    return TrackSet(landscape, tracks, walks, centres, solar_offset, tuple(notes))


def _landscape_round(
    fixes: Fixes, settings: TrackSettings
) -> tuple[Landscape, Samples, tuple[Note, ...]]:
    """The outermost fixes and a spread of the others are enough to choose the grid."""
    points = fixes.coordinates
    spread = np.linspace(0, len(points) - 1, _GUIDING_FIXES).astype(int)
    rows = np.unique([*spread, *points.argmin(axis=0), *points.argmax(axis=0)])
    ids = tuple(
        f"({x:.8g}, {y:.8g}) [{row + 1}]" for row, (x, y) in zip(rows, points[rows], strict=True)
    )
    guides = SampleTable(fixes.source, ids, None, points[rows], fixes.named_as_degrees)
    try:
        return build_open_landscape(settings.landscape(), guides)
    except InputError as error:
        raise InputError(*map(_for_tracks, error.problems)) from None


def _for_tracks(message: str) -> str:
    for of_dataset, of_tracks in (
        ("dataset's", "tracks'"),
        ("the samples", "the fixes"),
        ("every sample", "every fix"),
        ("stray sample", "stray fix"),
    ):
        message = message.replace(of_dataset, of_tracks)
    return message


def _places(points: Floats, crs: CRS, grid: Grid) -> Floats:
    moved = geometry.move_near(points, crs, geometry.grid_crs(grid), geometry.grid_bounds(grid))
    return apply_transform(~geometry.grid_transform(grid), moved)


def _check_on_map(
    landscape: Landscape, places: Floats, on_grid: Bools, guides: Samples, notes: list[Note]
) -> None:
    columns, rows = places[on_grid].astype(int).T
    outside, in_holes = int((~on_grid).sum()), int((~landscape.mask[rows, columns]).sum())
    if outside + in_holes == len(places):
        crs, bounds = geometry.grid_crs(landscape.grid), geometry.grid_bounds(landscape.grid)
        missed = np.ones(len(guides.ids), dtype=bool)
        hint = explain_misses(guides, missed, crs, bounds, lambda xy: geometry.within(xy, bounds))
        raise InputError(
            f"{guides.source} has no fix on a cell with data.{_for_tracks(hint)} Check the "
            "coordinates, the `crs` and the layers."
        )
    many = outside + in_holes > 0.05 * len(places)
    if outside:
        text = f"Left out {fixes_counted(outside)} outside the layers."
        notes.append(Note("warning" if many else "dropped", text))
    if in_holes:
        text = f"Time in cells without data, which hold {fixes_counted(in_holes)}, is left out."
        notes.append(Note("warning" if many else "dropped", text))


def _track(
    fixes: Fixes, name: str, rows: np.ndarray, places: Floats, grid: Grid, gap_hours: float | None
) -> Track:
    if len(rows) < MIN_FIXES:
        raise NumericalFailure(f"{fixes_counted(len(rows))} on the map, of {MIN_FIXES} needed")
    intervals = np.diff(fixes.times[rows])
    longest = gap_hours * HOUR if gap_hours else GAP_INTERVALS * np.median(intervals)
    # A trip off the map is a gap too, or the path would be drawn as if the animal had stayed.
    starts = np.append(True, (intervals > longest) | (np.diff(rows) > 1))
    if (~starts).sum() < MIN_FIXES - 1:
        raise NumericalFailure("too few fixes follow each other within `gap_hours`")
    row = int(np.median(places[rows, 1]))
    size = np.array([grid.cell_widths[row], grid.cell_heights[row]])
    times, errors = fixes.times[rows], fixes.errors[rows]
    return Track(name, times, places[rows], errors, fixes.errors_in_metres, starts, size)


def _check_size(track: Track, walk: Walk, problems: Problems) -> None:
    if (visits := expected_visits(track, walk)) > MAX_VISITS:
        coarser = track.cell_size.max() * visits / MAX_VISITS * 2
        problems.add(
            f"A path of {track.name} would cross about {visits:,.0f} cells, and the limit is "
            f"{MAX_VISITS:,.0f}. Set `resolution: {coarser:.0f}`, or remove wild fixes."
        )
    if (points := track.intervals.sum() / walk.step) > MAX_POINTS:
        problems.add(
            f"A path of {track.name} would have {points:,.0f} steps, and the limit is "
            f"{MAX_POINTS:,.0f}. Set `step_seconds: {walk.step * points / MAX_POINTS + 1:.0f}`."
        )


def _track_notes(tracks: dict[str, Track], walks: dict[str, Walk]) -> list[Note]:
    notes = []
    gaps = np.concatenate([np.diff(track.times)[track.starts[1:]] for track in tracks.values()])
    if len(gaps):
        share = gaps.sum() / sum(np.ptp(track.times) for track in tracks.values())
        text = (
            f"No path is drawn across {counted(len(gaps), 'gap')} ({share:.0%} of the time; the "
            f"longest is {duration(gaps.max())}). `gap_hours` sets how long a gap may be."
        )
        notes.append(Note("warning" if share > 0.25 else "dropped", text))
    if sparse := [
        n for n, track in tracks.items() if walks[n].timescale < track.usual_interval / 3
    ]:
        text = (
            f"The fixes of {listed(sparse)} are too far apart to show the turns between them, so "
            "the rate of moves and persistence rest largely on the imputation."
        )
        notes.append(Note("warning", text))
    cells = sum(expected_visits(track, walks[name]) for name, track in tracks.items())
    per_fix = cells / sum(len(track.intervals) for track in tracks.values())
    if per_fix > MANY_CELLS_PER_FIX:
        text = (
            f"A path crosses about {per_fix:.1f} cells from one fix to the next, so the effects of "
            "layers are probably underestimated. A coarser `resolution` would suit these fixes."
        )
        notes.append(Note("warning", text))
    return notes


def _centres(
    own: CentreSettings,
    settings: TrackSettings,
    fixes: Fixes,
    crs: CRS,
    grid: Grid,
    notes: list[Note],
) -> Centres:
    assert own.path
    points, table, own_crs = read_centres(own.path, settings.encoding)
    path, owners = own.path, owners_in(table)
    if strangers := sorted(set(owners) - {"", *fixes.names}):
        raise InputError(
            f"{path} names {listed(strangers)}, but the animals in {fixes.source} are "
            f"{listed(fixes.names)}."
        )
    places = _places(points, own_crs or crs, grid)
    size = np.array([grid.columns, grid.rows])
    # A centre may lie off the map, but one that is far off has been misread.
    if (far := ~(np.abs(places - size / 2) < 5 * size.max()).all(axis=1)).any():
        raise InputError(
            f"{path} has {counted(int(far.sum()), 'point')} far from the layers. Give `longitude` "
            "and `latitude`, or `x` and `y` in the same system as the fixes."
        )
    return Centres(places, owners, read_periods(table, own, settings, notes))
