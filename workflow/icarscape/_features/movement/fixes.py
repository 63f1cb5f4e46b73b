"""A table of telemetry fixes: a Movebank export, or plain ids, times and coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._features.movement.errors import read_errors
from icarscape._features.movement.settings import TrackSettings
from icarscape._features.movement.times import TimeColumn, as_text, read_times
from icarscape._io.column_roles import ID_NAMES, axis_of
from icarscape._io.numbers import is_missing
from icarscape._io.sample_table import sample_table_from_columns
from icarscape._io.tables import Columns, Row, header_key, read_columns
from icarscape._messages import InputError, Note, counted, listed

# In order of preference. A bare `id` may number the rows, and a collar may serve several animals.
ANIMAL_NAMES = (
    *("individuallocalidentifier", "animalid", "animal", "animalname", "individualid"),
    *("individual", "trackid", "localidentifier"),
)
_OTHER_ID_NAMES = (
    *ID_NAMES,
    *("taglocalidentifier", "collarid", "collar", "tagid", "tag", "deviceid", "ptt"),
)
_STAMP_NAMES = (
    *("timestamp", "timestamps", "datetime", "timestamputc", "datetimeutc", "utcdatetime"),
    *("datetimegmt", "acquisitiontime", "t"),
)
_DATE_NAMES = ("utcdate", "dateutc", "gmtdate", "date", "fixdate")
_CLOCK_NAMES = ("utctime", "timeutc", "gmttime", "time", "fixtime")
_UTC = re.compile(r"(utc|gmt)(?!\s*[+-]\s*\d)", re.IGNORECASE)
_OUTLIER_NAMES = ("manuallymarkedoutlier", "algorithmmarkedoutlier", "importmarkedoutlier")
# Spreadsheets translate these.
_TRUE = ("true", "t", "1", "yes", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar")
_FALSE = ("false", "f", "0", "no", "falsch", "faux", "falso", "onwaar")


@dataclass(frozen=True)
class Fixes:
    """Usable fixes, by animal and then by time."""

    source: str
    names: tuple[str, ...]
    animals: Ints  # indices into the names
    times: Floats  # seconds since 1970 UTC
    coordinates: Floats
    named_as_degrees: bool
    errors: Floats
    errors_in_metres: bool  # if not, they are known only up to a common factor
    notes: tuple[Note, ...]


def fixes_counted(count: int) -> str:
    return counted(count, "fix", "fixes")


def has_coordinates(header: Sequence[str]) -> bool:
    return any(map(axis_of, header[:200]))


def read_fixes(settings: TrackSettings) -> Fixes:
    table = read_columns(settings.fixes, settings.sheet, settings.encoding, has_coordinates)
    notes = list(table.notes)
    from_movebank = table.find("locationlong") is not None
    axes = [
        index
        for index, name in enumerate(table.names)
        if (header_key(name) in ("locationlong", "locationlat") if from_movebank else axis_of(name))
    ]
    when = _time_columns(table)
    ids = _animal_ids(table, notes)
    stamps = _stamps(table, when)
    coordinates, named_as_degrees = read_coordinates(table, axes)

    kept = np.ones(len(ids), dtype=bool)
    for unusable, reason in (
        (np.isnan(coordinates).any(axis=1) | ~coordinates.any(axis=1), "without a fix"),
        (_outliers(table), "marked as an outlier"),
        (np.array([not text for text in stamps]), "without a time"),
        (np.array([is_missing(name) for name in ids]), "without an animal"),
    ):
        if count := int((kept & unusable).sum()):
            notes.append(Note("dropped", f"Left out {counted(count, 'row')} {reason}."))
        kept &= ~unusable
    if not kept.any():
        raise InputError(f"{table.source} has no row with an animal, a time and a position.")
    rows = np.flatnonzero(kept)
    table = replace(table, rows=[table.rows[row] for row in rows.tolist()])

    column = TimeColumn(table.source, [stamps[i] for i in rows], [row.line for row in table.rows])
    in_utc = all(re.search("utc|gmt(?![+-])", table.names[index], re.I) for index in when)
    is_local = (settings.timezone or "UTC").upper() not in ("UTC", "GMT")
    if not in_utc and _UTC.search(table.names[when[-1]]) and is_local:
        raise InputError(
            f"{table.source} has times in '{table.names[when[-1]]}', but its dates in "
            f"'{table.names[when[0]]}' may be local. If they are UTC too, remove `timezone`. "
            "Otherwise delete that column of times, and keep the local one."
        )
    zone = "UTC" if in_utc and not re.search(r"[+-]\d", table.names[when[0]]) else settings.timezone
    times, assumed_utc = read_times(column, settings.date_order, zone, notes)
    if assumed_utc and not from_movebank:
        notes.append(
            Note("warning", "The times were taken as UTC. If they are local, set `timezone`.")
        )
    elif from_movebank and settings.timezone:
        notes.append(Note("warning", "`timezone` is set, but Movebank's own timestamps are UTC."))

    errors, in_metres = read_errors(table, settings.error, notes)
    names, animals = np.unique([ids[row] for row in rows.tolist()], return_inverse=True)
    coordinates = coordinates[rows]
    order = _in_order(animals, times, coordinates, errors, notes)
    if not len(order) or (len(order) < len(rows) / 2 and not (np.nan_to_num(times) % 86400).any()):
        raise column.fault(0, "has no time of day. Add it, or put it in a column named `time`.")
    span = f"{as_text(times[order].min())} to {as_text(times[order].max())} UTC"
    notes.append(Note("info", f"Read {fixes_counted(len(order))}, from {span}."))
    return Fixes(
        table.source,
        tuple(names.tolist()),
        animals[order],
        times[order],
        coordinates[order],
        named_as_degrees,
        errors[order],
        in_metres,
        tuple(notes),
    )


def _time_columns(table: Columns) -> list[int]:
    """One column with date and time, or one for each."""
    # Collars write each time twice, as in "Time [GMT]" and "Time [Local]".
    in_utc = {header_key(name) for name in table.names if _UTC.search(name)}
    names = ["" if header_key(n) in in_utc and not _UTC.search(n) else n for n in table.names]
    table = replace(table, names=tuple(names))
    if (stamp := table.find(*_STAMP_NAMES)) is not None:
        return [stamp]
    found = [table.find(*_DATE_NAMES), table.find(*_CLOCK_NAMES)]
    if when := [index for index in found if index is not None]:
        has_dates = any(len(re.findall(r"[-/.]", text)) > 1 for text in table.texts(when[-1])[:50])
        return when[-1:] if has_dates and not table.texts(when[-1])[0].startswith("1899") else when
    raise InputError(
        f"{table.source} has no column of times: its columns are {listed(table.names, 30)}. "
        "Name it `time`, or name two columns `date` and `time`."
    )


def _stamps(table: Columns, when: list[int]) -> list[str]:
    """Empty where a part is missing. Spreadsheets pad dates with midnight, and times with 1899."""
    stamps = []
    for parts in zip(*map(table.texts, when), strict=True):
        text = parts[0]
        if len(parts) == 2:
            day = re.sub(r"[T ]0?0:00(:00)?$", "", parts[0])
            text = f"{day} {re.sub(r'^1899-12-3.[T ]', '', parts[1])}"
        stamps.append("" if any(map(is_missing, parts)) else text)
    return stamps


def _animal_ids(table: Columns, notes: list[Note]) -> Sequence[str]:
    for name in (*ANIMAL_NAMES, *_OTHER_ID_NAMES):
        index = table.find(name)
        if index is not None and not all(map(is_missing, table.texts(index))):
            notes.append(Note("info", f"Animals are told apart by '{table.names[index]}'."))
            return table.texts(index)
    # Taking all rows for one animal's could weave several tracks into nonsense.
    raise InputError(
        f"{table.source} has no column that names the animals: its columns are "
        f"{listed(table.names, 30)}. Name one `id` and fill it in, even for a single animal."
    )


def read_coordinates(table: Columns, axes: list[int]) -> tuple[Floats, bool]:
    rows = [Row(row.line, ["fix", *(row.cells[index] for index in axes)]) for row in table.rows]
    names = ("id", *(table.names[index] for index in axes))
    places = sample_table_from_columns(replace(table, names=names, rows=rows), id_column=0)
    if places.coordinates is None:
        raise InputError(
            f"{table.source} has no pair of coordinate columns: its columns are "
            f"{listed(table.names, 30)}. Name them `x` and `y`, or `longitude` and `latitude`."
        )
    return places.coordinates, places.named_as_degrees


def _outliers(table: Columns) -> Bools:
    """Movebank's `visible` sums up its other flags, and the owner's overruling of them."""
    if (visible := table.find("visible")) is not None:
        return np.isin([text.casefold() for text in table.texts(visible)], _FALSE)
    marked = np.zeros(len(table.rows), dtype=bool)
    for name in _OUTLIER_NAMES:
        if (index := table.find(name)) is not None:
            marked |= np.isin([text.casefold() for text in table.texts(index)], _TRUE)
    return marked


def _in_order(
    animals: Ints, times: Floats, coordinates: Floats, errors: Floats, notes: list[Note]
) -> Ints:
    """The rows by animal and time. Of rows that share both, the most accurate is kept."""
    as_listed = np.argsort(animals, kind="stable")
    if late := int(((np.diff(animals[as_listed]) == 0) & (np.diff(times[as_listed]) < 0)).sum()):
        notes.append(
            Note("moved", f"Sorted the fixes, as time ran backwards at {counted(late, 'row')}.")
        )
    order = np.lexsort((*coordinates.T, errors, times, animals))
    order = order[~np.isnan(times[order])]
    repeats = (np.diff(animals[order]) == 0) & (np.diff(times[order]) == 0)
    if repeats.any():
        text = f"Left out {fixes_counted(int(repeats.sum()))} at the same time as another."
        notes.append(Note("dropped", text))
    if moved := int((repeats & np.diff(coordinates[order], axis=0).any(axis=1)).sum()):
        text = f"{moved:,} of those gave another position. Check the ids, and that times are whole."
        notes.append(Note("warning", text))
    return np.delete(order, np.flatnonzero(repeats) + 1)
