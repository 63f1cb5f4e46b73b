"""The values of rasters and vectors along a network's edges, and the lines that cross them."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from scipy.spatial import KDTree

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import LayerSettings
from icarscape._io.crs import Bounds, apply_transform, bounds_of, shifted
from icarscape._io.rasters import Raster
from icarscape._io.vectors import Features, Shapes
from icarscape._landscape import geometry
from icarscape._landscape.classes import GriddedLayer, class_names
from icarscape._landscape.frame import north_up, overlap
from icarscape._landscape.networks.edges import Edges
from icarscape._landscape.networks.nodes import Nodes
from icarscape._landscape.networks.places import spread_along
from icarscape._landscape.raster_layers import raster_layer
from icarscape._landscape.sources import Source
from icarscape._landscape.types import Grid
from icarscape._landscape.vector_layers import amounts_of, attribute_classes, parts_on_grid
from icarscape._messages import InputError, Note, counted

# On the globe, an edge is drawn in pieces of about this many metres, up to a limit.
_PIECE, _MAX_PIECES = 20_000, 32


def is_barrier(features: Features, settings: LayerSettings) -> bool:
    """Polygons with an attribute cover the land, and are averaged as a raster is."""
    dimension = shapely.get_dimensions(features.shapes).max()
    if dimension < 1 and not settings.distance_to:
        raise InputError(
            f"{features.path} holds points, which an edge cannot cross. Set `distance_to: true`."
        )
    return not settings.distance_to and not (settings.attribute and dimension == 2)


def crossed(
    source: Source,
    settings: LayerSettings,
    grid: Grid,
    nodes: Nodes,
    edges: Edges,
    notes: list[Note],
) -> tuple[GriddedLayer, GriddedLayer | None, str]:
    """At the edges, at the nodes if it means anything there, and in words."""
    features = source.content
    assert isinstance(features, Features)
    parts, owners = parts_on_grid(features, source.crs, grid)
    parts = shapely.make_valid(parts)
    part, edge = shapely.STRtree(edge_lines(nodes, edges)).query(parts, "intersects")
    if not len(edge):
        raise InputError(
            f"no edge crosses a feature of {features.path}. Check the file's `crs` or, for "
            "features that are meant to be outside, set `distance_to: true`."
        )
    inside = inside_polygons(parts, nodes.coordinates)
    crossings = np.array([edge, owners[part]])
    return as_crossed(features, settings, crossings, len(edges.first), inside, notes)


def as_crossed(
    features: Features,
    settings: LayerSettings,
    crossings: Ints,
    count: int,
    inside: Floats | None,
    notes: list[Note],
) -> tuple[GriddedLayer, GriddedLayer | None, str]:
    """As `crossed`, for `count` edges. `crossings` has a row of edges and a row of features."""
    edge, feature = np.unique(crossings, axis=1)
    if settings.attribute is None:
        given = class_names(settings)
        names = {0: given.get("0", "not crossed"), 1: given.get("1", "crossed")}
        values = np.isin(np.arange(count), edge).astype(float)
        at_edges = GriddedLayer(values, names, usual_reference=names[0])
        at_nodes = None if inside is None else replace(at_edges, values=inside)
        return at_edges, at_nodes, "whether each edge crosses it"

    texts = features.attributes[settings.attribute]
    if not all(texts[index] for index in np.unique(feature)):
        raise InputError(
            f"{features.path} has no '{settings.attribute}' for some features that edges cross. "
            "Fill it in, or remove them."
        )
    if settings.has_classes:
        last = np.full(count, -1)
        np.maximum.at(last, edge, feature)
        return attribute_classes(texts, last, settings), None, "the class that each edge crosses"
    totals = np.bincount(edge, amounts_of(texts, settings, notes)[feature], count).astype(float)
    meaning = "its sum over the features that each edge crosses"
    return GriddedLayer(totals, units=settings.units), None, meaning


def edge_lines(nodes: Nodes, edges: Edges) -> Shapes:
    starts, ends = nodes.places[edges.first], nodes.places[edges.second]
    bends = 0 if nodes.surface.is_flat else int(min(edges.lengths.max() / _PIECE, _MAX_PIECES))
    shares = np.arange(1, bends + 1) / (bends + 1)
    inner = (nodes.surface.between(starts, ends, np.full(len(ends), share)) for share in shares)
    corners = [nodes.coordinates[edges.first], *inner, nodes.coordinates[edges.second]]
    return shapely.linestrings(np.stack(corners, axis=1))


def inside_polygons(parts: Shapes, points: Floats) -> Floats | None:
    """1 for each point in a polygon and 0 for the others, if there are polygons."""
    areas = parts[shapely.get_dimensions(parts) == 2]
    if not len(areas):
        return None
    held = shapely.STRtree(shapely.points(points)).query(areas, "intersects")[1]
    return np.isin(np.arange(len(points)), held).astype(float)


MAX_CELLS = 16_000_000
VECTOR_CELLS_ACROSS = 600
# An edge is read every half cell, but at no fewer or more points than these.
MIN_POINTS, MAX_POINTS = 8, 400
MAX_POINTS_IN_ALL = 10_000_000


@dataclass(frozen=True)
class Reading:
    """A map at every edge and node. An edge with no data at all has NaN."""

    edges: GriddedLayer
    nodes: GriddedLayer | None
    meaning: str
    shares: Floats | None = None  # of each edge in each class, in the order of their codes


def read_along(
    source: Source, settings: LayerSettings, nodes: Nodes, edges: Edges, notes: list[Note]
) -> Reading:
    content, box = source.content, _box(nodes, edges)
    if isinstance(content, Raster):
        grid = _raster_grid(source, box, nodes)
        gridded = raster_layer(content, source.crs, settings, grid, notes)
        return _averaged(gridded, grid, nodes, edges, str(content.path), notes)

    from icarscape._landscape.vector_layers import vector_layer

    step = max(box[2] - box[0], box[3] - box[1]) / VECTOR_CELLS_ACROSS
    grid = _covering(box, Affine(step, 0, box[0], 0, -step, box[3]), nodes.surface.crs)
    if is_barrier(content, settings):
        return Reading(*crossed(source, settings, grid, nodes, edges, notes))
    gridded = vector_layer(content, source.crs, settings, grid, notes)
    return _averaged(gridded, grid, nodes, edges, str(content.path), notes)


def _box(nodes: Nodes, edges: Edges) -> Bounds:
    """Round the nodes and the middles of the edges, which on the globe can bow outwards."""
    starts, ends = nodes.places[edges.first], nodes.places[edges.second]
    middles = nodes.surface.between(starts, ends, np.full(len(starts), 0.5))
    between = edges.courses.points if edges.courses else middles
    box = np.array(bounds_of(np.vstack([nodes.coordinates, between])))
    return tuple((box + np.array([-1, -1, 1, 1]) * (box[2:] - box[:2]).max() / 100).tolist())


def _raster_grid(source: Source, box: Bounds, nodes: Nodes) -> Grid:
    """The raster's own cells under the network, or blocks of them if they are very many."""
    own = source.content.bounds
    there = geometry.bounds_near(box, nodes.surface.crs, source.crs, own)
    west, south, east, north = common = overlap([there, own])
    if not (west < east and south < north):
        raise InputError(
            f"{source.content.path} covers {geometry.describe_bounds(own)}, and in its system the "
            f"network covers {geometry.describe_bounds(there)}. Check the `crs` of each."
        )
    a, _, c, _, e, f = north_up(source)[:6]
    block = math.ceil(math.sqrt((east - west) * (north - south) / (a * -e) / MAX_CELLS))
    return _covering(common, Affine(a * block, 0, c, 0, e * block, f), source.crs)


def _covering(box: Bounds, lattice: Affine, crs: CRS) -> Grid:
    corners = apply_transform(~lattice, [(box[0], box[3]), (box[2], box[1])])
    left, top = np.floor(corners[0] + geometry.CELL_TOLERANCE).astype(int).tolist()
    right, bottom = np.ceil(corners[1] - geometry.CELL_TOLERANCE).astype(int).tolist()
    rows, columns = max(1, bottom - top), max(1, right - left)
    return geometry.make_grid(shifted(lattice, left, top), rows, columns, crs)


def _averaged(
    gridded: GriddedLayer,
    grid: Grid,
    nodes: Nodes,
    edges: Edges,
    path: str,
    notes: list[Note],
) -> Reading:
    surface, padded = nodes.surface, np.append(gridded.values.ravel(), np.nan)

    def at(points: Floats) -> Floats:
        bounds = geometry.grid_bounds(grid)
        moved = geometry.move_near(points, surface.crs, geometry.grid_crs(grid), bounds)
        return padded[geometry.cells_of(moved, grid)]

    starts, ends, count = nodes.places[edges.first], nodes.places[edges.second], len(edges.first)
    cell = min(np.nanmedian(grid.cell_widths), np.nanmedian(grid.cell_heights))
    most = np.clip(MAX_POINTS_IN_ALL // count, MIN_POINTS, MAX_POINTS)
    courses = edges.courses
    metres = courses.lengths if courses else surface.metres(starts, ends)
    counts = np.clip(np.ceil(2 * metres / cell), MIN_POINTS, most)
    codes = np.array(sorted(gridded.names or ()))
    totals, seen = np.zeros((count, max(1, len(codes)))), np.zeros(count)
    for edge, shares in spread_along(counts.astype(np.intp)):
        if courses:
            values = at(courses.at(edge, shares))
        else:
            values = at(surface.between(starts[edge], ends[edge], shares))
        edge, values = edge[~np.isnan(values)], values[~np.isnan(values)]
        seen += np.bincount(edge, minlength=count)
        if gridded.names:
            np.add.at(totals, (edge, np.searchsorted(codes, values)), 1)
        else:
            totals[:, 0] += np.bincount(edge, values, count)
    if not seen.any():
        raise InputError(f"{path} has only NoData along the network's edges. Check its `crs`.")
    if thin := int(((seen > 0) & (seen < counts / 2)).sum()):
        text = f"{path} has no data along most of {counted(thin, 'edge')}"
        text += ", whose values come from the rest of the way. Check that it covers the network."
        notes.append(Note("warning", text))

    means = totals / np.where(seen > 0, seen, np.nan)[:, None]
    at_nodes = replace(gridded, values=_filled(at(nodes.coordinates), nodes, path, notes))
    known = at_nodes if not np.isnan(at_nodes.values).any() else None
    if not gridded.names:
        return Reading(replace(gridded, values=means[:, 0]), known, "its mean along each edge")
    commonest = replace(gridded, values=np.where(seen > 0, codes[totals.argmax(axis=1)], np.nan))
    return Reading(commonest, known, "the commonest class along each edge", means)


def _filled(values: Floats, nodes: Nodes, path: str, notes: list[Note]) -> Floats:
    blank: Bools = np.isnan(values)
    if blank.any() and not blank.all():
        nearest = KDTree(nodes.places[~blank]).query(nodes.places[blank])[1]
        values[blank] = values[~blank][nearest]
        text = f"{path} has no data at {counted(int(blank.sum()), 'node')}"
        notes.append(
            Note("imputed", f"{text}. `environment` takes the nearest node's value there.")
        )
    return values
