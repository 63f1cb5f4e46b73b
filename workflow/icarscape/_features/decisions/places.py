"""The user's reserves, candidate sites and outlines, as nodes of a grid or a network."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import LayerSettings, MapFile
from icarscape._features.decisions.from_fit import PlacesFile
from icarscape._io.column_roles import ID_NAMES, SITE_NAMES
from icarscape._io.crs import WGS84, crs_name, parse_crs, reproject_points
from icarscape._io.networks import read_node_list
from icarscape._io.rasters import Raster
from icarscape._io.sample_table import SampleTable, read_sample_table
from icarscape._io.tables import header_key
from icarscape._io.vectors import Features, is_vector_file, read_features
from icarscape._landscape.classes import GriddedLayer
from icarscape._landscape.geometry import cell_centres, cells_of, grid_bounds, grid_crs, move_near
from icarscape._landscape.networks.places import surface_of
from icarscape._landscape.nodata import Inspector
from icarscape._landscape.raster_layers import raster_layer, raster_mask
from icarscape._landscape.resample import resample
from icarscape._landscape.sources import open_map, own_crs
from icarscape._landscape.types import Landscape, Network, SampledLandscape, Terrain, as_raster
from icarscape._landscape.vector_layers import vector_layer
from icarscape._messages import InputError, Note, counted, did_you_mean, listed


@dataclass(frozen=True)
class Places:
    """Each place is one node or more."""

    ids: tuple[str, ...]
    nodes: tuple[Ints, ...]
    # For a place given as one point, that point in the grid's CRS; otherwise NaN.
    points: Floats

    def areas(self, node_count: int) -> Bools:
        """Whether each node belongs to a place of several."""
        inside = np.zeros(node_count, dtype=bool)
        for nodes in self.nodes:
            inside[nodes] |= len(nodes) > 1
        return inside


def sampled_places(sampled: SampledLandscape) -> Places:
    """Each sampled cell, under the id of its first sample, or each sampled node under its own."""
    firsts = np.sort(np.unique(sampled.nodes, return_index=True)[1])
    if isinstance(sampled.landscape, Network):
        return as_places(sampled.landscape, sampled.nodes[firsts])
    ids = tuple(sampled.ids[index] for index in firsts)
    return Places(ids, tuple(sampled.nodes[firsts, None]), sampled.coordinates[firsts])


def node_centres(landscape: Terrain, nodes: Ints) -> Floats:
    if isinstance(landscape, Network):
        return landscape.coordinates[nodes]
    cells = np.flatnonzero(landscape.mask)[nodes]
    return cell_centres(landscape.grid, *np.divmod(cells, landscape.grid.columns))


def on_ground(landscape: Terrain, nodes: Ints) -> Floats:
    """Roughly in metres, even on a grid of degrees."""
    if isinstance(landscape, Network):
        return landscape.places[nodes]
    grid = landscape.grid
    scale = grid.cell_widths.mean() / grid.x_step, grid.cell_heights.mean() / grid.y_step
    return node_centres(landscape, nodes) * scale


def most_central(landscape: Terrain, nodes: Ints) -> int:
    if len(nodes) == 1:
        return int(nodes[0])
    points = on_ground(landscape, nodes)
    return int(nodes[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])


def feature_ids(features: Features) -> tuple[str, ...]:
    columns = {header_key(name): texts for name, texts in features.attributes.items()}
    keys = [key for key in ("name", *ID_NAMES, *SITE_NAMES) if all(columns.get(key, [""]))]
    return columns[keys[0]] if keys else tuple(str(n + 1) for n in range(len(features.shapes)))


def point_coordinates(shapes: np.ndarray) -> Floats:
    """NaN for anything but a point."""
    single = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    return np.column_stack([shapely.get_x(single), shapely.get_y(single)])


@dataclass(frozen=True)
class MapReader:
    """Reads files onto a landscape that is already fixed, and notes what is doubtful in them."""

    terrain: Terrain
    dataset_crs: str | None
    notes: list[Note]

    @property
    def landscape(self) -> Landscape:
        return as_raster(self.terrain)

    def layer(self, settings: LayerSettings) -> GriddedLayer:
        with ExitStack() as stack:
            content = open_map(settings, stack)
            crs, grid = self.map_crs(content, settings), self.landscape.grid
            if isinstance(content, Raster):
                return raster_layer(content, crs, settings, grid, self.notes)
            return vector_layer(content, crs, settings, grid, self.notes)

    def amounts(self, file: MapFile) -> Floats:
        """A raster's mean in each cell of the grid. Whole numbers are not suspected to be codes."""
        with ExitStack() as stack:
            raster = open_map(file, stack)
            assert isinstance(raster, Raster)
            crs, inspector = self.map_crs(raster, file), Inspector(raster)
            values = resample(raster, crs, self.landscape.grid, False, inspector.clean)
            self.notes.extend(inspector.notes())
        return values

    def covered(self, file: MapFile) -> Bools:
        """The nodes that a vector file's features touch, or where a raster is not zero."""
        if is_vector_file(file.path):
            cells = self.layer(LayerSettings(**dict(file))).values > 0
        else:
            with ExitStack() as stack:
                raster = open_map(file, stack)
                assert isinstance(raster, Raster)
                cells = raster_mask(raster, self.map_crs(raster, file), self.landscape.grid)
        if not cells[self.landscape.mask].any():
            raise InputError(f"{file.path} covers no cell of the study area. Check its `crs`.")
        return cells[self.landscape.mask]

    def places(self, file: PlacesFile) -> Places:
        """Rows or features that share an id make one place."""
        if isinstance(self.terrain, Network):
            return node_groups(self, self.terrain, file)
        read = self._features if is_vector_file(file.path) else self._rows
        ids, cells, points = read(file)
        mask = self.landscape.mask.ravel()
        node_of = np.append(np.where(mask, np.cumsum(mask) - 1, -1), -1)
        members: dict[str, list[int]] = {}
        for index, name in enumerate(ids):
            members.setdefault(name, []).append(index)
        nodes = {
            name: np.setdiff1d(node_of[np.concatenate([cells[index] for index in rows])], [-1])
            for name, rows in members.items()
        }
        kept = tuple(name for name in nodes if len(nodes[name]))
        if not kept:
            raise InputError(
                f"no place in {file.path} lies in the study area. Check its coordinates, or give "
                f"their system as {{path: {file.path}, crs: EPSG:...}}."
            )
        if lost := [name for name in nodes if not len(nodes[name])]:
            text = f"Left out {counted(len(lost), 'place')} of {file.path} outside the study area"
            self.notes.append(Note("warning", f"{text}: {listed(lost)}."))
        spots = [points[members[n][0]] if len(members[n]) == 1 else [np.nan] * 2 for n in kept]
        return Places(kept, tuple(nodes[name] for name in kept), np.array(spots))

    def _rows(self, file: PlacesFile) -> tuple[tuple[str, ...], list[Ints], Floats]:
        table = read_sample_table(file.path, file.table)
        self.notes.extend(table.notes)
        if table.coordinates is None:
            raise InputError(
                f"{file.path} has no pair of coordinate columns. Name them `x` and `y`, or "
                "`longitude` and `latitude`."
            )
        cells, points = self._located(table.coordinates, self.table_crs(table, file))
        return table.ids, list(cells[:, None]), points

    def _features(self, file: PlacesFile) -> tuple[tuple[str, ...], list[Ints], Floats]:
        features, settings = read_features(file.path, file.table), LayerSettings(**dict(file))
        crs, shapes = self.map_crs(features, settings), features.shapes
        ids, coordinates = feature_ids(features), point_coordinates(shapes)
        at_points, points = self._located(coordinates, crs)
        cells = list(at_points[:, None])
        for index in np.flatnonzero(np.isnan(coordinates[:, 0])):
            one = replace(features, shapes=shapes[index : index + 1])
            try:
                touched = vector_layer(one, crs, settings, self.landscape.grid, []).values
            except InputError:  # it misses the grid, which is reported with the others that do
                continue
            cells[index] = np.flatnonzero(touched)
        return ids, cells, points

    def _located(self, points: Floats, crs: CRS) -> tuple[Ints, Floats]:
        grid = self.landscape.grid
        moved = move_near(points, crs, grid_crs(grid), grid_bounds(grid))
        return cells_of(moved, grid), moved

    def table_crs(self, table: SampleTable, file: PlacesFile) -> CRS:
        stated = file.crs or self.dataset_crs
        crs = parse_crs(stated) if stated else grid_crs(self.terrain.grid)
        return WGS84 if table.named_as_degrees and not (file.crs or crs.is_geographic) else crs

    def map_crs(self, content: Raster | Features, file: MapFile) -> CRS:
        if crs := own_crs(content, file, self.notes):
            return crs
        crs = grid_crs(self.terrain.grid)
        text = f"{file.path} states no coordinate system, and was taken to be in {crs_name(crs)}."
        self.notes.append(Note("warning", text))
        return crs


# A point is at its nearest node if it is within this share of the way to that node's nearest.
AT_NODE = 0.25


def node_places(reader: MapReader, network: Network, file: PlacesFile) -> Places:
    """Each node that the file names, has a point at or outlines is a place of its own."""
    return as_places(network, np.unique(np.concatenate(node_groups(reader, network, file).nodes)))


def node_groups(reader: MapReader, network: Network, file: PlacesFile) -> Places:
    """The nodes of rows or features that share an id, or that lie in one polygon, are one place."""
    if is_vector_file(file.path):
        features = read_features(file.path, file.table)
        crs, shapes = reader.map_crs(features, LayerSettings(**dict(file))), features.shapes
        names = sites = feature_ids(features)
        points = point_coordinates(shapes)
        found = list(_matched(network, names, sites, points, crs)[:, None])
        nodes = reproject_points(network.coordinates, grid_crs(network.grid), crs)
        for index in np.flatnonzero(np.isnan(points[:, 0])):
            found[index] = np.flatnonzero(shapely.intersects_xy(shapes[index], *nodes.T))
    else:
        table = read_node_list(file.path, file.table, set(network.ids))
        reader.notes.extend(table.notes)
        names, sites, crs = table.ids, table.sites or table.ids, reader.table_crs(table, file)
        given = np.full((len(names), 2), np.nan) if table.coordinates is None else table.coordinates
        found = list(_matched(network, names, sites, given, crs)[:, None])

    lost = [name for name, own in zip(names, found, strict=True) if not np.any(own >= 0)]
    if len(lost) == len(names):
        hint = did_you_mean(lost[0], network.ids) if lost else ""
        raise InputError(
            f"nothing in {file.path} is at a node of the network.{hint} List the nodes' ids, such "
            f"as '{network.ids[0]}', in a column `id`, or check the coordinates and their `crs`."
        )
    if lost:
        text = f"Left out {counted(len(lost), 'place')} of {file.path} at no node of the network"
        reader.notes.append(Note("warning", f"{text}: {listed(lost)}."))
    members: dict[str, set[int]] = {}
    for name, own in zip(names, found, strict=True):
        if np.any(own >= 0):
            members.setdefault(name, set()).update(own.tolist())
    groups = tuple(np.array(sorted(own)) for own in members.values())
    return Places(tuple(members), groups, np.full((len(groups), 2), np.nan))


def as_places(network: Network, nodes: Ints) -> Places:
    names = tuple(network.ids[node] for node in nodes)
    return Places(names, tuple(nodes[:, None]), network.coordinates[nodes])


def _matched(
    network: Network, ids: tuple[str, ...], sites: tuple[str, ...], points: Floats, crs: CRS
) -> Ints:
    """Each row's node, or −1. Rows and nodes can share numbers by chance, so coordinates decide."""
    number = {name: node for node, name in enumerate(network.ids)}
    found = np.array([number.get(b, number.get(a, -1)) for a, b in zip(ids, sites, strict=True)])
    if (located := np.isfinite(points).all(axis=1)).any():
        own = grid_crs(network.grid)
        surface = surface_of(network.coordinates, own)
        tree = KDTree(surface.places(network.coordinates))
        places = surface.places(reproject_points(points[located], crs, own))
        gaps, nearest = tree.query(np.where(np.isfinite(places), places, 1e15))
        is_there = gaps <= AT_NODE * tree.query(tree.data[nearest], k=2)[0][:, 1]
        found[located] = np.where(is_there | (nearest == found[located]), nearest, -1)
    return found
