"""Activity centres, such as dens and kill sites: read from a file, or found among the fixes."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._features.movement.fixes import ANIMAL_NAMES, has_coordinates, read_coordinates
from icarscape._features.movement.settings import CentreSettings, ClusterSettings, TrackSettings
from icarscape._features.movement.times import TimeColumn, as_text, read_times
from icarscape._features.movement.types import DAY, HOUR, Centres, Track, TrackSet
from icarscape._io.column_roles import axis_of
from icarscape._io.crs import WGS84, apply_transform, reproject_points
from icarscape._io.numbers import is_missing, parse_number
from icarscape._io.tables import Columns, Row, clean_cell, header_key, read_columns
from icarscape._io.vectors import is_vector_file, read_features
from icarscape._landscape import geometry
from icarscape._messages import InputError, Note, counted, did_you_mean, listed

CENTRE_COLUMNS = ("centres", "animal", "longitude", "latitude", "start", "end")
NIGHT = (21, 6)  # in hours of solar time
_TIME_HEADING = re.compile(r"start|date|time|^(end|from|until)")
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? ?A\.?M\.?)$", re.IGNORECASE)


def read_centres(path: Path, encoding: str | None) -> tuple[Floats, Columns, CRS | None]:
    """The points, their rows, and their coordinate system if it is stated."""
    if is_vector_file(path):
        import shapely

        features = read_features(path, None)
        points, kept = shapely.get_coordinates(shapely.centroid(features.shapes), return_index=True)
        fields = features.attributes
        rows = [Row(i + 1, [clean_cell(texts[i]) for texts in fields.values()]) for i in kept]
        table, crs = Columns(str(path), tuple(fields), rows), features.crs
    else:
        table = read_columns(path, None, encoding, has_coordinates)
        axes = [index for index, name in enumerate(table.names) if axis_of(name)]
        points, named_as_degrees = read_coordinates(table, axes)
        crs = WGS84 if named_as_degrees else None
    if blank := _lines(table, np.isnan(points).any(axis=1)):
        raise InputError(
            f"{path} has no position on line {listed(blank)}. Add it, or delete the row."
        )
    return points, table, crs


def _lines(table: Columns, is_faulty: ArrayLike) -> list[int]:
    return [table.rows[index].line for index in np.flatnonzero(is_faulty).tolist()]


def owners_in(table: Columns) -> tuple[str, ...]:
    """Each point's animal, or empty text."""
    column = table.find(*ANIMAL_NAMES)
    owners = ("",) * len(table.rows) if column is None else table.texts(column)
    return tuple("" if is_missing(name) else name for name in owners)


def _named_column(table: Columns, heading: str | None) -> tuple[str, ...]:
    if heading is None:
        return ("",) * len(table.rows)
    if (index := table.find(header_key(heading))) is None:
        advice = did_you_mean(heading, table.names) or f" It has {listed(table.names, 30)}."
        raise InputError(f"{table.source} has no column '{heading}'.{advice}")
    return tuple("" if is_missing(text) else text for text in table.texts(index))


def read_periods(
    table: Columns, own: CentreSettings, tracks: TrackSettings, notes: list[Note]
) -> Floats | None:
    """Rows of the times at which each point starts and ends. A blank sets no limit."""
    if not (own.start or own.end):
        if timed := [name for name in table.names if _TIME_HEADING.search(header_key(name))]:
            text = (
                f"The points of {table.source} count at all times, whatever '{timed[0]}' says. "
                "To limit them, name columns as the centres' `start` and `end`."
            )
            notes.append(Note("warning", text))
        return None
    starts, ends = _named_column(table, own.start), _named_column(table, own.end)
    texts, lines = [*starts, *ends], [row.line for row in table.rows] * 2
    given = [index for index, text in enumerate(texts) if text]
    if not given:
        raise InputError(f"{table.source} has no times in '{own.start or own.end}'.")
    column = TimeColumn(table.source, [texts[i] for i in given], [lines[i] for i in given])
    zone = own.timezone or tracks.timezone
    times, assumed_utc = read_times(column, own.date_order or tracks.date_order, zone, notes)
    if np.isnan(times).any():
        cause = "is in the hour that repeats when clocks go back. Add its offset, such as +01:00."
        raise column.fault(int(np.isnan(times).argmax()), cause)
    if assumed_utc:
        text = f"The times of {table.source} were taken as UTC. If they are local, give the "
        notes.append(Note("warning", text + "centres a `timezone`."))
    limits = np.repeat([-np.inf, np.inf], len(starts))
    limits[given] = times
    periods = limits.reshape(2, -1).T
    # An end with no time of day includes that day. Spreadsheets pad a column of them with midnight.
    timed_ends = [text for text in ends if text and not _is_bare_date(text)]
    if are_padded := bool(timed_ends) and all(map(_MIDNIGHT.search, timed_ends)):
        text = f"Every time in '{own.end}' of {table.source} is midnight, so each end was taken "
        notes.append(Note("info", text + "as a date, and includes that day."))
    periods[:, 1] += [DAY * (are_padded or _is_bare_date(text)) for text in ends]
    if own.days:
        _fill_ends(periods, own.days, table)
    if late := _lines(table, periods[:, 1] <= periods[:, 0]):
        raise InputError(
            f"{table.source}, line {listed(late)}: the end is not after the start. Correct it."
        )
    return periods


def _is_bare_date(text: str) -> bool:
    return ":" not in text and parse_number(text.replace(",", ".")) is None


def _fill_ends(periods: Floats, days: float, table: Columns) -> None:
    is_open = np.isinf(periods[:, 1])
    if blank := _lines(table, is_open & np.isinf(periods[:, 0])):
        raise InputError(
            f"{table.source} has no start on line {listed(blank)}, for `days` to count from. Add "
            "it, or delete the row."
        )
    periods[is_open, 1] = periods[is_open, 0] + days * DAY


def find_clusters(track: Track, rule: ClusterSettings, solar_offset: float) -> Floats:
    """Rows of the column, row, start and end of each place where the fixes cluster.

    A fix joins the nearest cluster whose first fix is within the radius, and whose last is within
    `days`. A cluster counts from the fix that completes it, at the mean of its fixes until then.
    Later fixes must not decide where or whether it is, or any walk would seem drawn to it.
    """
    metres, times, wait = track.places * track.cell_size, track.times, rule.days * DAY
    hours = (times + solar_offset) / HOUR % 24
    is_timely = (hours >= NIGHT[0]) | (hours < NIGHT[1]) | (not rule.night)
    # A cluster goes by the index of its first fix.
    sums, counts = np.zeros(metres.shape), np.zeros(len(times))
    was_timely, ends = np.zeros(len(times), dtype=bool), times + wait
    recent, found = np.empty(0, np.intp), dict[int, tuple[float, ...]]()
    for fix, time in enumerate(times.tolist()):
        recent = recent[ends[recent] >= time]
        distances = np.hypot(*(metres[recent] - metres[fix]).T)
        if distances.min(initial=np.inf) <= rule.radius:
            first = int(recent[distances.argmin()])
        else:
            first, recent = fix, np.append(recent, fix)
        sums[first] += track.places[fix]
        counts[first] += 1
        was_timely[first] |= is_timely[fix]
        ends[first] = time + wait
        if first not in found and was_timely[first] and counts[first] >= rule.fixes:
            found[first] = (*sums[first] / counts[first], time)
    return np.array([(*site, ends[first]) for first, site in found.items()]).reshape(-1, 4)


def clusters_of(tracks: Mapping[str, Track], rule: ClusterSettings, solar_offset: float) -> Centres:
    found = {name: find_clusters(track, rule, solar_offset) for name, track in tracks.items()}
    sites = np.vstack(list(found.values()))
    if not len(sites):
        raise InputError(
            f"no animal has {rule.fixes} fixes within {rule.radius:g} m"
            f"{', with one at night' if rule.night else ''}. Widen `radius`, or lower `fixes`."
        )
    owners = tuple(name for name, own in found.items() for _ in own)
    return Centres(sites[:, :2], owners, sites[:, 2:])


def timing_note(name: str, centres: Centres, tracks: Mapping[str, Track]) -> Note:
    """How many of the centres that have times are active, on average over the fixes."""
    counts = []
    for animal, track in tracks.items():
        assert centres.periods is not None
        starts, ends = np.sort(centres.periods[centres.count_for(animal)], axis=0).T
        begun, over = (np.searchsorted(one, track.times, side="right") for one in (starts, ends))
        counts.append(begun - over)
    active = np.concatenate(counts)
    if not active.any():
        times = np.concatenate([track.times for track in tracks.values()])
        raise InputError(
            f"none is active while its animal is tracked. The fixes run from "
            f"{as_text(times.min())} to {as_text(times.max())} UTC, so check the dates."
        )
    text = (
        f"Centres '{name}': {counted(len(centres.owners), 'point')}. One or more are active at "
        f"{np.mean(active > 0):.0%} of the fixes, and {active[active > 0].mean():.1f} on average "
        "at those."
    )
    return Note("info", text)


def centre_rows(tracks: TrackSet) -> Iterator[dict[str, Any]]:
    """The rows of centres.csv. A grid with no place on Earth has its own coordinates there."""
    grid = tracks.landscape.grid
    crs = geometry.grid_crs(grid)
    for name, centres in tracks.centres.items():
        points = apply_transform(geometry.grid_transform(grid), centres.places)
        points = points if crs.is_engineering else reproject_points(points, crs, WGS84)
        periods = np.full(points.shape, np.inf) if centres.periods is None else centres.periods
        for owner, point, period in zip(centres.owners, points.tolist(), periods, strict=True):
            times = [as_text(time) if np.isfinite(time) else None for time in period]
            yield dict(zip(CENTRE_COLUMNS, (name, owner, *point, *times), strict=True))
