"""Moves the meridian where a map's longitudes wrap round, if it would cut through the study."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.windows import Window

from icarscape._arrays import Floats
from icarscape._io.crs import bounds_of, could_be_degrees, shifted
from icarscape._io.rasters import Raster
from icarscape._io.vectors import Features
from icarscape._landscape.geometry import bounds_near
from icarscape._landscape.sources import Samples, Source
from icarscape._messages import InputError, Note, counted

_METRES_PER_DEGREE = 111_000  # of longitude at the equator, rounded down
_ROUNDING_DEGREES = 0.05  # by which a rounded cell size may miss a whole turn
_NEAR_DEGREES = 45
_JUMP_DEGREES = 270


@dataclass(frozen=True)
class _Arc:
    """The longitudes from `west` eastwards."""

    west: float
    width: float

    @property
    def centre(self) -> float:
        """Between −150° and 210°, so that it is positive on both sides of the date line."""
        return (self.west + self.width / 2 + 150) % 360 - 150

    def crosses(self, meridian: float, margin: float = 0) -> bool:
        return 1e-9 < (meridian - self.west + margin) % 360 < self.width + 2 * margin - 1e-9


def without_seams(
    maps: dict[str, Source],
    mask_name: str,
    samples: Samples | None,
    buffer: float | None,
    notes: list[Note],
) -> dict[str, Source]:
    """The maps, with those in degrees made continuous across the study. Most are unchanged."""
    if samples is None:
        return maps
    mended = dict(maps)
    # Vectors come first, because a mended mask may reach a raster's seam.
    for name, source in sorted(maps.items(), key=lambda item: isinstance(item[1].content, Raster)):
        points = _in_degrees(samples, source.crs)
        if not len(points):
            continue
        latitude = np.radians(np.abs(points[:, 1]).max())
        margin = (buffer or 0) / (_METRES_PER_DEGREE * np.cos(latitude))
        content = source.content
        if isinstance(content, Features):
            content = _mend_features(content, points, margin, name == mask_name, notes)
        elif period := _columns_in_a_turn(content):
            limits = [
                s for n, s in mended.items() if n == mask_name or isinstance(s.content, Raster)
            ]
            if _seam_matters(content.bounds[0], points, margin, _arcs_of(limits, source.crs)):
                content = _rolled(content, period, _shortest_arc(points).centre, notes)
        mended[name] = Source(content, source.crs)
    return mended


def _in_degrees(samples: Samples, crs: CRS) -> Floats:
    """The samples in a map's system if that is in degrees, and otherwise none."""
    if not crs.is_geographic or not np.isclose(
        crs.axis_info[0].unit_conversion_factor, np.pi / 180
    ):
        return np.empty((0, 2))
    try:
        points = samples.near(crs, None)
    except InputError:  # reported when the grid is chosen
        return np.empty((0, 2))
    return points[np.isfinite(points).all(axis=1)] if could_be_degrees(points) else points[:0]


def _shortest_arc(points: Floats) -> _Arc:
    longitudes = np.sort(points[:, 0] % 360)
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    return _Arc(float(longitudes[gaps.argmax()]), float(360 - gaps.max()))


def _arcs_of(maps: list[Source], crs: CRS) -> list[_Arc]:
    """The longitudes of each map that covers under half of them."""
    arcs = []
    for source in maps:
        for west in (-180, 0):
            box = bounds_near(source.content.bounds, source.crs, crs, (west, -90, west + 360, 90))
            if box[2] - box[0] < 180:
                arcs.append(_Arc(box[0], box[2] - box[0]))
    return arcs


def _seam_matters(seam: float, points: Floats, margin: float, others: list[_Arc]) -> bool:
    arc = _shortest_arc(points)
    if arc.width > 180:
        # Samples round the globe are cut somewhere, and the file's own cut may be deliberate.
        gap_at_seam = 360 - np.ptp((points[:, 0] - seam) % 360)
        return bool(2 * gap_at_seam < 360 - arc.width)
    # A sample on the seam itself may be counted to the far side.
    return arc.crosses(seam, max(margin, 1e-6)) or any(other.crosses(seam) for other in others)


def _columns_in_a_turn(raster: Raster) -> int:
    """The columns in 360°, or 0 unless the raster goes right round. More repeat the first ones."""
    step, tilt, _, shear = raster.transform[:4]
    if tilt or shear:
        return 0
    period: int = min(raster.columns, round(360 / abs(step)))
    is_whole = abs(period * abs(step) - 360) <= max(_ROUNDING_DEGREES, abs(step) / 10)
    return period if is_whole else 0


def _rolled(raster: Raster, period: int, centre: float, notes: list[Note]) -> Raster:
    """One turn of a raster, with the same cells, that starts opposite a longitude."""
    step, _, edge = raster.transform[:3]
    first = round((centre - edge) / step - period / 2)

    def read(window: Window) -> Floats:
        left, top, width, height = map(int, window.flatten())
        start = (first + left) % period
        before = min(width, period - start)
        spans = [(start, before), (0, width - before)]
        return np.hstack([raster.read(Window(at, top, n, height)) for at, n in spans if n])

    rolled = replace(
        raster, columns=period, transform=shifted(raster.transform, first, 0), read=read
    )
    text = f"{raster.path} goes round the globe, and was joined at longitude {raster.bounds[0]:g}"
    notes.append(Note("info", f"{text} and cut at {rolled.bounds[0]:g}, away from the samples."))
    return rolled


def _mend_features(
    features: Features, points: Floats, margin: float, is_mask: bool, notes: list[Note]
) -> Features:
    """Features that are split at the seam, or jump over it, brought together round the samples."""
    west, _, east, _ = features.bounds
    if east - west <= 180:
        return features
    import shapely

    from icarscape._landscape.vector_layers import simple_parts

    seam, centre = 0 if east > 181 else 180, _shortest_arc(points).centre
    is_near = _seam_matters(seam, points, max(margin, _NEAR_DEGREES), [])
    parts, owners = simple_parts(features.shapes)
    jumped = 0
    boxes = shapely.bounds(parts)
    for index in np.flatnonzero(boxes[:, 2] - boxes[:, 0] > 180):
        whole = _without_jumps(parts[index])
        if whole is not None and _is_meant(whole, parts[index], points, is_mask, is_near):
            parts[index], jumped = whole, jumped + 1
    if jumped:
        text = f"{features.path} has {counted(jumped, 'shape')} whose longitudes jump at {seam}°."
        text += (
            " Each was taken the short way, over that meridian. Check that on the map of the "
            "layers."
        )
        notes.append(Note("warning", text))

    parts, index = _within_a_turn(parts, centre)
    bounds = bounds_of(shapely.get_coordinates(parts))
    # A mask sets the grid's extent, so a wide one moves only if it must.
    matters = _seam_matters(seam, points, margin, []) if is_mask else is_near
    if not (jumped or matters or bounds[2] - bounds[0] < 180):
        return features
    shapes = np.full(len(features.shapes), None, dtype=object)
    order = np.argsort(owners[index], kind="stable")
    shapely.geometrycollections(parts[order], indices=owners[index][order], out=shapes)
    return replace(features, shapes=shapes, bounds=bounds)


def _without_jumps(part: Any) -> Any:
    """A line or polygon whose longitudes run on over the seam, or None if they never jump."""
    import shapely

    is_area = part.geom_type == "Polygon"
    paths = [shapely.get_coordinates(p) for p in (shapely.get_rings(part) if is_area else [part])]
    steps = np.abs(np.diff(paths[0][:, 0]))
    # A step of a whole turn is the edge of a map of the world.
    if not ((steps > (180 if is_area else _JUMP_DEGREES)) & (steps < 360 - 1e-6)).any():
        return None
    for path in paths:
        path[:, 0] = np.unwrap(path[:, 0], period=360)
        path[:, 0] += 360 * np.round((paths[0][:, 0].mean() - path[:, 0].mean()) / 360)
    if not is_area:
        return shapely.LineString(paths[0])
    if any(abs(path[0, 0] - path[-1, 0]) > 180 for path in paths):  # it goes round a pole
        return None
    return shapely.Polygon(paths[0], paths[1:])


def _is_meant(whole: Any, drawn: Any, points: Floats, is_mask: bool, is_near: bool) -> bool:
    """Whether a shape crosses the seam. A box from 170° to −170° may also be a wide band."""
    import shapely

    if drawn.geom_type != "Polygon":
        return True
    if drawn.is_valid != whole.is_valid:
        return bool(whole.is_valid)
    if not is_mask:
        is_narrow = whole.bounds[2] - whole.bounds[0] < 360 - _JUMP_DEGREES
        return bool(is_narrow and (is_near or shapely.get_num_coordinates(drawn) > 5))
    x, y = points[:, :1] + (-360, 0, 360), points[:, 1:]
    held = [shapely.intersects_xy(shape, x, y).any(axis=1).sum() for shape in (whole, drawn)]
    return bool(held[0] > held[1])


def _within_a_turn(parts: Any, centre: float) -> tuple[Any, Any]:
    """Simple parts moved to within 180° of a longitude, each with the position of its source."""
    import shapely

    from icarscape._landscape.vector_layers import simple_parts

    low, _, high, _ = shapely.bounds(parts).T
    window = shapely.box(centre - 180, -100, centre + 180, 100)
    pieces, sources = [], []
    for turn in (-720, -360, 0, 360, 720):
        index = np.flatnonzero((high + turn >= centre - 180) & (low + turn < centre + 180))
        moved = shapely.transform(parts[index], partial(np.add, (turn, 0)))
        cut = (low[index] + turn < centre - 180) | (high[index] + turn > centre + 180)
        moved[cut] = shapely.intersection(shapely.make_valid(moved[cut]), window)
        pieces.append(moved)
        sources.append(index)
    simple, owners = simple_parts(np.concatenate(pieces))
    return simple, np.concatenate(sources)[owners]
