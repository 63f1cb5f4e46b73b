"""The numbers behind a figure, read from what it draws, as one tidy table.

Drawing code names each series by matplotlib's `gid` or `label`, and marks what holds no result
with `gid=DECORATION`. It calls `reads_as` where an axis shows something other than the numbers
plotted, and `give_numbers` where a mark stands for other numbers than its position. Anything that
would be left out or misread raises `NotExportable`.
"""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import FillBetweenPolyCollection, LineCollection, PathCollection
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle, StepPatch

from icarscape._arrays import Floats
from icarscape._io.tables import spreadsheet_safe
from icarscape._io.writing import replacing

FIELDS = ("label", "x", "x_lower", "x_upper", "y", "y_lower", "y_upper", "value")
COLUMNS = ("panel", "series", *FIELDS)
DECORATION = "\0decoration"  # which no animal, locus or group can be called
UNNAMED = "data"
MAX_ROWS = 100_000  # of one series. A longer one is thinned evenly, and its name says so

Marks = dict[str, np.ndarray]  # some of the `FIELDS`, all of one length
Reading = Callable[[Floats], np.ndarray]

_READINGS: WeakKeyDictionary[Any, Reading] = WeakKeyDictionary()
_GIVEN: WeakKeyDictionary[Artist, Marks] = WeakKeyDictionary()


class NotExportable(TypeError):
    """A fault in the drawing code: the table could not say what the figure shows."""


def reads_as(scale: Any, reading: Reading) -> None:
    """Say what the reader takes positions on an axis, or the values of a coloured artist, for."""
    _READINGS[scale] = reading


def as_names(names: Sequence[str], first: int = 0) -> Reading:
    """The reading of whole numbers, counted from `first`, that stand for names."""
    known = np.array([*names, ""], object)
    return lambda codes: known[np.where(np.isnan(codes), -1, np.rint(codes) - first).astype(int)]


def as_percent(shares: Floats) -> Floats:
    return 100 * shares


def give_numbers(artist: Artist, **fields: Any) -> None:
    """Add fields to the artist's own. With both `x` and `y`, they take the place of its own."""
    _GIVEN[artist] = _GIVEN.get(artist, {}) | {
        name: np.asarray(values, object if name == "label" else float)
        for name, values in fields.items()
    }


def figure_numbers(figure: Figure) -> Iterator[tuple[str, str, Marks]]:
    """Each panel's name with each of its series and their marks, in the units that are shown."""
    if strays := [*figure.artists, *figure.lines, *figure.patches, *figure.images]:
        raise NotExportable(f"{strays[0]} is in no panel")
    names = [
        one.get_gid() or one.get_title("left") or one.get_xlabel() or one.get_ylabel()
        for one in figure.axes
    ]
    for number, (axes, name) in enumerate(zip(figure.axes, names, strict=True), 1):
        panel = name if name and names.count(name) == 1 else f"{name} (panel {number})".strip()
        for series, marks in _joined(_series_of(axes)):
            yield panel, series, marks


def write_numbers(figure: Figure, path: Path) -> None:
    """Column by column, since `write_table` would take longer than drawing a map does."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for panel, series, marks in figure_numbers(figure):
            step = max(-(-len(next(iter(marks.values()))) // MAX_ROWS), 1)
            name = series if step == 1 else f"{series} (1 in {step})"
            fields = (_cells(marks[f][::step]) if f in marks else repeat("") for f in FIELDS)
            names = (repeat(spreadsheet_safe(one)) for one in (panel, name))
            writer.writerows(zip(*names, *fields, strict=False))


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype == object:
        return [spreadsheet_safe(str(text)) for text in values]
    return [f"{number:.9g}" if number == number else "" for number in values.tolist()]


def _series_of(axes: Axes) -> Iterator[tuple[str, Marks]]:
    readings = {"x": _reading_of(axes.xaxis), "y": _reading_of(axes.yaxis)}
    bars = {one[0]: one for one in axes.containers if isinstance(one, BarContainer) and len(one)}
    later_bars = {bar for one in bars.values() for bar in one[1:]}
    drawn = {*axes.lines, *axes.collections, *axes.patches, *axes.images, *axes.artists}
    drawn |= {*axes.tables}
    for artist in axes.get_children():
        if artist not in drawn or artist in later_bars or artist.get_gid() == DECORATION:
            continue
        marks = _GIVEN.get(artist, {})
        if not {"x", "y"} <= marks.keys():
            marks = (_bars(bars[artist]) if artist in bars else _marks_of(artist, axes)) | marks
        if not (marks := _without_gaps(marks)):
            continue
        if "value" in marks:
            key = getattr(artist, "colorbar", None)
            readings["v"] = _READINGS.get(artist) or (_reading_of(key.long_axis) if key else _same)
        label = str(bars.get(artist, artist).get_label())
        yield (
            artist.get_gid() or (UNNAMED if label[:1] in ("", "_") else label),
            {name: readings.get(name[0], _same)(values) for name, values in marks.items()},
        )


def _same(values: np.ndarray) -> np.ndarray:
    return values


def _reading_of(axis: Axis) -> Reading:
    locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
    if axis in _READINGS:
        return _READINGS[axis]
    if isinstance(formatter, ticker.PercentFormatter):
        return lambda values: 100 * values / formatter.xmax
    if isinstance(locator, dates.DateLocator):
        return _as_times
    is_relabelled = isinstance(formatter, ticker.FuncFormatter | ticker.FixedFormatter)
    if is_relabelled and isinstance(locator, ticker.FixedLocator) and len(locator()):
        raise NotExportable(f"{axis} has labels of its own. Say what they mean with `reads_as`")
    return _same


def _as_times(days: Floats) -> np.ndarray:
    return np.array([dates.num2date(day).isoformat(timespec="seconds") for day in days], object)


def _marks_of(artist: Artist, axes: Axes) -> Marks:
    marks: Marks
    if isinstance(artist, Line2D) and type(artist) is Line2D:
        x, y = np.asarray(artist.get_xydata()).T
        marks = {"x": x, "y": y}
    elif isinstance(artist, PathCollection):
        x, y = np.ma.filled(artist.get_offsets(), np.nan).T
        marks = {"x": x, "y": y}
        if (values := artist.get_array()) is not None:
            marks["value"] = np.ma.filled(values.astype(float), np.nan)
        return marks
    elif (
        isinstance(artist, FillBetweenPolyCollection) and getattr(artist, "t_direction", "") == "x"
    ):
        marks = _band(artist)
    elif isinstance(artist, LineCollection) and artist.get_array() is None:
        marks = _intervals(artist)
    elif isinstance(artist, ContourSet):
        lines = [line for level in artist.allsegs for line in level if len(line)]
        x, y = np.vstack([np.empty((0, 2)), *lines]).T
        parts = np.repeat(np.arange(len(lines)) + 1, [len(line) for line in lines])
        return {"label": parts.astype(object), "x": x, "y": y}
    elif isinstance(artist, StepPatch):
        heights, edges, _ = artist.get_data()
        marks = {"x_lower": edges[:-1], "x_upper": edges[1:], "y": heights}
    elif isinstance(artist, Rectangle):
        west, south, east, north = np.reshape(artist.get_bbox().extents, (4, 1))
        marks = {"x_lower": west, "x_upper": east, "y_lower": south, "y_upper": north}
    else:
        raise NotExportable(f"{artist} needs `give_numbers`, or gid=DECORATION")
    # A line or a band right across the panel, or a rug, has numbers along one axis only.
    placed = artist.get_transform().contains_branch_seperately(axes.transData)
    marks = {name: values for name, values in marks.items() if placed[name[0] == "y"]}
    if not marks:
        raise NotExportable(f"{artist} is on neither axis. Give it gid=DECORATION")
    is_rule = isinstance(artist, Line2D) and len(marks) == 1
    return {name: np.unique(values) for name, values in marks.items()} if is_rule else marks


def _band(band: FillBetweenPolyCollection) -> Marks:
    """Each outline goes along one curve and back along the other, joined by three more points."""
    parts = [np.empty((0, 3))]
    for path in band.get_paths():
        points = np.asarray(path.vertices)
        there, back = points[1 : len(points) // 2], points[-2 : len(points) // 2 : -1]
        parts.append(np.column_stack([there, back[:, 1]]))
    x, lower, upper = np.vstack(parts).T
    return {"x": x, "y_lower": lower, "y_upper": upper}


def _intervals(lines: LineCollection) -> Marks:
    ends = [np.asarray(path.vertices) for path in lines.get_paths()]
    if all(len(one) == 2 for one in ends):
        (x, y), (x_end, y_end) = np.reshape(ends, (-1, 2, 2)).transpose(1, 2, 0)
        # An interval of no length is taken to lie as the others do.
        if np.any(np.abs(x - x_end) > 0):
            if not np.any(np.abs(y - y_end) > 0):
                return {"y": y, "x_lower": x, "x_upper": x_end}
        else:
            return {"x": x, "y_lower": y, "y_upper": y_end}
    raise NotExportable(f"{lines} are not intervals. They need `give_numbers`, or gid=DECORATION")


def _bars(bars: BarContainer) -> Marks:
    west, south, east, north = np.transpose([bar.get_bbox().extents for bar in bars])
    if bars.orientation == "horizontal":
        return {"x": east, "y": (south + north) / 2}
    return {"x_lower": west, "x_upper": east, "y": north}


def _without_gaps(marks: Marks) -> Marks:
    """Without the marks that are not drawn, for want of a position."""
    is_drawn = np.ones(len(next(iter(marks.values()))), bool)
    for name in marks.keys() & {"x", "y"}:
        is_drawn &= ~np.isnan(marks[name])
    return {name: values[is_drawn] for name, values in marks.items()} if is_drawn.any() else {}


def _joined(parts: Iterable[tuple[str, Marks]]) -> list[tuple[str, Marks]]:
    """Estimates and their intervals share rows, if they follow each other under one name."""
    joined: list[tuple[str, Marks]] = []
    for series, marks in parts:
        name, last = joined[-1] if joined else ("", {})
        shared = marks.keys() & last.keys()
        is_match = shared and all(np.array_equal(marks[one], last[one]) for one in shared)
        if name == series and is_match and marks.keys() != last.keys():
            last |= marks
        else:
            joined.append((series, marks))
    return joined
