"""Vector features as layers: burnt onto the grid, or as the distance to them."""

import numpy as np
import shapely
from pyproj import CRS
from rasterio.features import rasterize

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import LayerSettings
from icarscape._io.crs import WGS84, apply_transform, reproject_points, same_crs
from icarscape._io.vectors import Features, Shapes
from icarscape._landscape import geometry
from icarscape._landscape.classes import (
    MAX_CLASSES,
    GriddedLayer,
    class_names,
    code_warnings,
    too_many_classes,
)
from icarscape._landscape.geometry import cells_of, grid_bounds, grid_crs, grid_transform
from icarscape._landscape.types import Grid
from icarscape._messages import InputError, Note, counted, listed


def simple_parts(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Single points, lines and polygons, each with the position of the shape it came from."""
    owners: Ints = np.arange(len(shapes))
    while True:
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
        if not (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
            filled = ~shapely.is_empty(shapes)
            return shapes[filled], owners[filled]


def segments_of(parts: Shapes) -> tuple[Floats, Floats, Ints]:
    """The starts, ends and owners of the straight pieces. A point is a piece of no length."""
    is_area = shapely.get_dimensions(parts) == 2
    rings, ring_owners = shapely.get_rings(parts, return_index=True)
    paths = np.concatenate([parts[~is_area], rings])
    owners = np.concatenate([np.flatnonzero(~is_area), ring_owners])
    vertices, path = shapely.get_coordinates(paths, return_index=True)
    joined = np.flatnonzero(path[1:] == path[:-1])
    alone = np.flatnonzero(np.bincount(path)[path] == 1)
    first, second = np.concatenate([joined, alone]), np.concatenate([joined + 1, alone])
    known = np.isfinite(vertices).all(axis=1)
    usable = known[first] & known[second]
    return vertices[first[usable]], vertices[second[usable]], owners[path[first[usable]]]


def fill_polygons(parts: Shapes, grid: Grid) -> Ints:
    """For each cell the last polygon that holds its centre, or −1."""
    near = shapely.intersects(shapely.envelope(parts), shapely.box(*grid_bounds(grid)))
    areas = np.flatnonzero(near & (shapely.get_dimensions(parts) == 2))
    owners = np.full((grid.rows, grid.columns), -1, dtype=np.int32)
    if len(areas):
        pairs = zip(parts[areas], areas.tolist(), strict=True)
        rasterize(pairs, out=owners, transform=grid_transform(grid))
    return owners


def trace_outlines(parts: Shapes, grid: Grid) -> Ints:
    """For each cell the last point, line or polygon edge that passes through it, or −1.

    The cells of a line always join side to side, so no diagonal step can slip between them.
    """
    starts, ends, owners = segments_of(parts)
    traced = np.full(grid.rows * grid.columns, -1, dtype=np.int32)
    is_point = (starts == ends).all(axis=1)
    cells = cells_of(starts[is_point], grid)
    np.maximum.at(traced, cells[cells >= 0], owners[is_point][cells >= 0])

    size = np.array([grid.columns, grid.rows])
    starts, ends = (apply_transform(~grid_transform(grid), p) for p in (starts, ends))
    starts, ends, kept = _clip(starts, ends, size)
    cell, segment = _crossed_cells(starts, ends)
    inside = ((cell >= 0) & (cell < size)).all(axis=1)
    column, row = cell[inside].T
    np.maximum.at(traced, row * grid.columns + column, owners[kept][segment[inside]])
    return traced.reshape(grid.rows, grid.columns)


def _clip(starts: Floats, ends: Floats, size: Ints) -> tuple[Floats, Floats, Bools]:
    """The parts of segments within a cell of the grid. Ends that are inside stay exact."""
    step = ends - starts
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (-1 - starts) / step, (size + 1 - starts) / step
    enter = np.maximum(np.minimum(low, high).max(axis=1), 0)
    leave = np.minimum(np.maximum(low, high).min(axis=1), 1)
    kept = enter <= leave
    starts, ends, step = starts[kept], ends[kept], step[kept]
    return starts + enter[kept, None] * step, ends - (1 - leave[kept, None]) * step, kept


def _crossed_cells(starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
    """Rows of (column, row) that segments visit, stepping over one grid line at a time."""
    first = np.floor(starts).astype(np.int64)
    moves = np.floor(ends).astype(np.int64) - first
    segments, times, steps = [], [], []
    for axis in (0, 1):
        count = np.abs(moves[:, axis])
        segment = np.repeat(np.arange(len(starts)), count)
        nth = np.arange(len(segment)) - np.repeat(np.cumsum(count) - count, count)
        direction = np.sign(moves[segment, axis])
        line = first[segment, axis] + (direction > 0) + direction * nth
        times.append((line - starts[segment, axis]) / (ends - starts)[segment, axis])
        segments.append(segment)
        steps.append(np.outer(direction, np.arange(2) == axis))
    order = np.lexsort((np.concatenate(times), np.concatenate(segments)))
    segment = np.concatenate(segments)[order]
    earlier_moves = np.cumsum(moves, axis=0) - moves
    visited = (first - earlier_moves)[segment] + np.cumsum(np.concatenate(steps)[order], axis=0)
    return np.concatenate([first, visited]), np.concatenate([np.arange(len(starts)), segment])


_NO_FEATURE = "none"
_CELLS_PER_BLOCK = 100_000
_PIECES_ACROSS = 200  # a long straight line bends in another projection, so it is cut up first


def vector_layer(
    features: Features, crs: CRS, settings: LayerSettings, grid: Grid, notes: list[Note]
) -> GriddedLayer:
    if empty := int((shapely.get_num_coordinates(features.shapes) == 0).sum()):
        text = f"{features.path} has {counted(empty, 'feature')} without a shape."
        notes.append(Note("dropped", text))
    if settings.distance_to:
        return GriddedLayer(_distances(features, crs, grid), units="m")
    parts, owners = parts_on_grid(features, crs, grid)
    filled = fill_polygons(parts, grid)
    if settings.attribute is None:
        # A polygon's outline counts too, or a river narrower than a cell would have gaps.
        part = np.maximum(filled, trace_outlines(parts, grid))
    else:
        thin = np.flatnonzero(shapely.get_dimensions(parts) < 2)
        traced = np.append(thin, -1)[trace_outlines(parts[thin], grid)]
        part = np.where(traced >= 0, traced, filled)
    if (part < 0).all():
        raise InputError(
            f"no feature of {features.path} lies on the grid. Check the file's `crs` or, for "
            "features that are meant to be outside, set `distance_to: true`."
        )
    if settings.attribute is None:
        given = class_names(settings)
        names = {0: given.get("0", "absent"), 1: given.get("1", "present")}
        return GriddedLayer((part >= 0).astype(np.float64), names, usual_reference=names[0])
    feature = np.append(owners, -1)[part]
    texts = features.attributes[settings.attribute]
    if blank := sum(not texts[index] for index in np.unique(feature) if index >= 0):
        text = f"{features.path} has no '{settings.attribute}' for {counted(blank, 'feature')}"
        text += " on the grid, whose cells count as NoData. To keep them, fill in the values."
        notes.append(Note("warning", text))
    if settings.has_classes:
        return attribute_classes(texts, feature, settings)
    # Between polygons an amount is unknown, whereas away from a road its traffic is zero.
    elsewhere = np.nan if (filled >= 0).any() else 0.0
    return GriddedLayer(
        np.append(amounts_of(texts, settings, notes), elsewhere)[feature], units=settings.units
    )


def vector_mask(features: Features, crs: CRS, grid: Grid) -> Bools:
    """The cells that polygons reach, so that a sample inside one is never left without a cell."""
    parts, _ = parts_on_grid(features, crs, grid)
    areas = parts[shapely.get_dimensions(parts) == 2]
    if not len(areas):
        raise InputError(f"{features.path} has no polygons on the grid to outline a study area.")
    # An outline that runs along the edges of cells should not claim those outside it.
    shrunk = shapely.buffer(areas, -1e-6 * grid.x_step, join_style="mitre")
    return (fill_polygons(areas, grid) >= 0) | (trace_outlines(simple_parts(shrunk)[0], grid) >= 0)


def attribute_classes(
    texts: tuple[str, ...], feature: Ints, settings: LayerSettings
) -> GriddedLayer:
    given = class_names(settings)
    labels = [given.get(text, text) for text in (*texts, _NO_FEATURE)]
    names = sorted({labels[index] for index in np.unique(feature)} - {""})
    if len(names) > MAX_CLASSES:
        raise too_many_classes(settings.path)
    code_of = {name: code for code, name in enumerate(names)}
    codes = np.array([code_of.get(label, np.nan) for label in labels], dtype=np.float64)
    return GriddedLayer(codes[feature], dict(enumerate(names)))


def amounts_of(texts: tuple[str, ...], settings: LayerSettings, notes: list[Note]) -> Floats:
    try:
        amounts = np.array([text or "nan" for text in texts], dtype=np.float64)
    except ValueError:
        raise InputError(
            f"the attribute '{settings.attribute}' of {settings.path} holds text, such as "
            f"{listed(sorted(set(texts) - {''}), 3)}. Set `categorical: true` to use it as classes."
        ) from None
    amounts = np.where(np.isfinite(amounts), amounts, np.nan)
    about = f"The attribute '{settings.attribute}' of {settings.path}"
    notes += code_warnings(amounts, about, "set `categorical: true`")
    return amounts


def parts_on_grid(features: Features, crs: CRS, grid: Grid) -> tuple[Shapes, Ints]:
    """Simple parts in the grid's CRS. Far parts are cut off first: they may have no place in it."""
    parts, owners = simple_parts(features.shapes)
    if same_crs(crs, grid_crs(grid)) and not grid.geographic:
        return parts, owners
    box = np.array(geometry.bounds_near(grid_bounds(grid), grid_crs(grid), crs, features.bounds))
    if np.isnan(box).any():
        return parts[:0], owners[:0]
    span = (box[2:] - box[:2]).max()
    window = shapely.box(*(box + np.array([-1, -1, 1, 1]) * span / 10))
    near = shapely.intersects(shapely.envelope(parts), window)
    parts, owners = parts[near], owners[near]
    beyond = ~shapely.contains(window, shapely.envelope(parts))
    parts[beyond] = shapely.intersection(shapely.make_valid(parts[beyond]), window)
    parts, index = simple_parts(parts)

    def move(points: Floats) -> Floats:
        return geometry.move_near(points, crs, grid_crs(grid), grid_bounds(grid))

    return shapely.transform(_cut_up(parts, span / _PIECES_ACROSS), move), owners[index]


def _cut_up(parts: Shapes, length: float) -> Shapes:
    long = shapely.length(parts) > length
    parts = parts.copy()
    parts[long] = shapely.segmentize(parts[long], length)
    return parts


def _distances(features: Features, crs: CRS, grid: Grid) -> Floats:
    """Metres from each cell's centre to the nearest feature, on the grid or off it."""
    own = grid_crs(grid)
    nominal = own.axis_info[0].unit_conversion_factor
    is_true_to_scale = not grid.geographic and (grid.cell_widths == nominal * grid.x_step).all()
    plane = own
    if not is_true_to_scale:
        centre = reproject_points(geometry.middle_of(grid_bounds(grid)), own, WGS84)
        plane = geometry.local_projection(*centre[0].tolist())

    parts, _ = simple_parts(features.shapes)
    if not same_crs(crs, plane):
        span = np.ptp(np.reshape(features.bounds, (2, 2)), axis=0).max()
        parts = _cut_up(parts, min(span / _PIECES_ACROSS, 0.1 if crs.is_geographic else np.inf))
    starts, ends = (reproject_points(points, crs, plane) for points in segments_of(parts)[:2])
    usable = np.isfinite(starts + ends).all(axis=1)
    if not usable.any():
        raise InputError(f"{features.path} has no place on the grid's map. Check its `crs`.")
    pieces = shapely.linestrings(np.stack([starts[usable], ends[usable]], axis=1))
    is_point = (starts == ends).all(axis=1)[usable]
    pieces[is_point] = shapely.points(starts[usable][is_point])
    tree = shapely.STRtree(pieces)

    distances = np.zeros(grid.rows * grid.columns)
    outside = np.flatnonzero(fill_polygons(parts_on_grid(features, crs, grid)[0], grid) < 0)
    for start in range(0, len(outside), _CELLS_PER_BLOCK):
        cells = outside[start : start + _CELLS_PER_BLOCK]
        centres = reproject_points(
            geometry.cell_centres(grid, *divmod(cells, grid.columns)), own, plane
        )
        points = shapely.points(centres)
        nearest = pieces[tree.nearest(points)]
        if is_true_to_scale:
            distances[cells] = shapely.distance(points, nearest) * nominal
        else:
            feet = shapely.get_coordinates(shapely.shortest_line(points, nearest))[1::2]
            distances[cells] = geometry.ground_distances(centres, feet, plane)
    return distances.reshape(grid.rows, grid.columns)
