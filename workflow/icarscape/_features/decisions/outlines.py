"""A scenario's files, read onto the cells of a grid or the edges or nodes of a network."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Protocol

import numpy as np
import shapely

from icarscape._arrays import Bools
from icarscape._config.landscape import LayerSettings, MapFile
from icarscape._features.decisions.from_fit import PlacesFile
from icarscape._features.decisions.places import MapReader, node_places
from icarscape._io.networks import read_edge_list
from icarscape._io.vectors import Shapes, is_vector_file, read_features
from icarscape._landscape.classes import GriddedLayer
from icarscape._landscape.columns import TextColumns
from icarscape._landscape.geometry import grid_crs
from icarscape._landscape.networks.along import Reading, edge_lines, inside_polygons, read_along
from icarscape._landscape.networks.edges import Edges
from icarscape._landscape.networks.nodes import Nodes
from icarscape._landscape.networks.places import surface_of
from icarscape._landscape.sources import Source, open_map
from icarscape._landscape.types import Network
from icarscape._landscape.vector_layers import parts_on_grid
from icarscape._messages import InputError, Note, counted, listed

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx")


class Support(Protocol):
    """The things that a layer has a value for."""

    unit: str
    notes: list[Note]
    per_unit: int  # the values that each has
    present: str  # the usual name of the class that a vector file's features give

    def covered(self, file: MapFile) -> Bools:
        """Which values a `where` picks."""

    def read(self, file: LayerSettings) -> GriddedLayer:
        """Another file's values."""


class Cells:
    unit, per_unit, present = "cell", 1, "present"

    def __init__(self, reader: MapReader) -> None:
        self._reader, self.notes = reader, reader.notes

    def covered(self, file: MapFile) -> Bools:
        return self._reader.covered(file)

    def read(self, file: LayerSettings) -> GriddedLayer:
        gridded = self._reader.layer(file)
        return replace(gridded, values=gridded.values[self._reader.landscape.mask])


class _OnNetwork:
    present = "crossed"

    def __init__(self, reader: MapReader, network: Network) -> None:
        self._reader, self._network, self.notes = reader, network, reader.notes
        surface = surface_of(network.coordinates, grid_crs(network.grid))
        self._nodes = Nodes("", network.ids, {}, network.coordinates, surface, TextColumns())
        self._edges = Edges(network.first, network.second, network.lengths, "")

    def _parts(self, file: MapFile) -> Shapes:
        features = read_features(file.path, file.table)
        crs = self._reader.map_crs(features, file)
        return shapely.make_valid(parts_on_grid(features, crs, self._network.grid)[0])

    def _reading(self, file: LayerSettings) -> Reading:
        with ExitStack() as stack:
            content = open_map(file, stack)
            source = Source(content, self._reader.map_crs(content, file))
            return read_along(source, file, self._nodes, self._edges, self.notes)


class EdgeEnds(_OnNetwork):
    """Both ends of each edge, which is taken to be straight."""

    unit, per_unit = "edge", 2

    def covered(self, file: MapFile) -> Bools:
        network = self._network
        edges = self._touched(file) if is_vector_file(file.path) else self._listed(file)
        labels = [self._edges.label(self._nodes, edge) for edge in edges]
        text = f"{file.path} picks {counted(len(edges), 'edge')}: {listed(labels)}."
        self.notes.append(Note("info", text))
        return np.tile(np.isin(np.arange(len(network.first)), edges), 2)

    def read(self, file: LayerSettings) -> GriddedLayer:
        along = self._reading(file).edges
        return replace(along, values=np.tile(along.values, 2))

    def _touched(self, file: MapFile) -> list[int]:
        """Those that lines and polygons touch, and the nearest to each point."""
        parts, lines = self._parts(file), edge_lines(self._nodes, self._edges)
        tree, is_point = shapely.STRtree(lines), shapely.get_dimensions(parts) == 0
        (_, nearest), gaps = tree.query_nearest(
            parts[is_point], return_distance=True, all_matches=False
        )
        is_near = (
            gaps <= np.maximum(shapely.length(lines[nearest]), np.median(shapely.length(lines))) / 2
        )
        edges = np.union1d(tree.query(parts[~is_point], "intersects")[1], nearest[is_near])
        if not len(edges):
            raise InputError(
                f"{file.path} touches no edge of the network, taken as a straight line between its "
                "nodes. Check its `crs`, or list the edges in a table with `from` and `to`."
            )
        if far := int(np.sum(~is_near)):
            text = f"Left out {counted(far, 'point')} of {file.path} far from any edge."
            self.notes.append(Note("warning", text))
        return edges.tolist()

    def _listed(self, file: MapFile) -> list[int]:
        if file.path.suffix.lower() not in TABLE_SUFFIXES:
            raise InputError(
                "on a network, `where` takes a vector file, or a table of edges with the columns "
                f"`from` and `to`. {file.path} is neither."
            )
        table, network = read_edge_list(file.path, file.table), self._network
        ends = zip(network.first.tolist(), network.second.tolist(), strict=True)
        number = {frozenset((network.ids[a], network.ids[b])): n for n, (a, b) in enumerate(ends)}
        pairs = list(zip(*map(table.columns.texts, table.ends), strict=True))
        unknown = ["–".join(pair) for pair in pairs if frozenset(pair) not in number]
        if unknown or not pairs:
            raise InputError(
                f"{file.path} lists {listed(unknown) or 'nothing'}, which is no edge of the "
                "network. A fit's edges.csv has them all. A scenario cannot add an edge."
            )
        return sorted({number[frozenset(pair)] for pair in pairs})


class NodesOfColumn(_OnNetwork):
    """The nodes, for a column of theirs."""

    unit, per_unit = "node", 1

    def covered(self, file: MapFile) -> Bools:
        if not is_vector_file(file.path) and file.path.suffix.lower() not in TABLE_SUFFIXES:
            raise InputError(
                f"`where` must be a vector file or a list of nodes, unlike {file.path}."
            )
        own = PlacesFile(path=file.path, table=file.table, crs=file.crs)
        nodes = np.concatenate(node_places(self._reader, self._network, own).nodes)
        return np.isin(np.arange(len(self._network.ids)), nodes)

    def read(self, file: LayerSettings) -> GriddedLayer:
        if (at_nodes := self._reading(file).nodes) is None:
            raise InputError(f"{file.path} has no values at the nodes, which `environment` needs.")
        return at_nodes


class NodesOfMap(NodesOfColumn):
    """The nodes, for a map that edges also read. Only polygons change it there."""

    def covered(self, file: MapFile) -> Bools:
        points = self._network.coordinates
        inside = inside_polygons(self._parts(file), points) if is_vector_file(file.path) else None
        return np.zeros(len(points), bool) if inside is None else inside > 0
