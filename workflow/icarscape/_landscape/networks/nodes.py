"""A network's nodes: from their own file, or else the sampled places."""

from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from icarscape._arrays import Floats, Ints
from icarscape._config.landscape import LandscapeSettings
from icarscape._io.crs import could_be_degrees, crs_name
from icarscape._io.networks import NodeFile, read_nodes
from icarscape._io.sample_table import SampleTable
from icarscape._io.vectors import Shapes
from icarscape._landscape.columns import TextColumns
from icarscape._landscape.gather import Inputs, gather_inputs
from icarscape._landscape.networks.places import Surface, surface_of
from icarscape._landscape.sources import Samples
from icarscape._messages import InputError, Note, Problems, counted, listed

SAME_PLACE = 0.001  # metres


@dataclass(frozen=True)
class Nodes:
    source: str
    ids: tuple[str, ...]
    by_name: dict[str, int]  # every name that a sample or an edge may call a node by
    coordinates: Floats
    surface: Surface
    columns: TextColumns
    outlines: Shapes | None = None

    @cached_property
    def places(self) -> Floats:
        return self.surface.places(self.coordinates)

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.places)

    def merged(self, groups: Ints) -> "Nodes":
        """Nodes of one group become the first of them. Groups count from 0 as they appear."""
        firsts = np.unique(groups, return_index=True)[1]
        return replace(
            self,
            ids=tuple(self.ids[node] for node in firsts),
            by_name={name: int(groups[node]) for name, node in self.by_name.items()},
            coordinates=self.coordinates[firsts],
            columns=replace(self.columns, owners=groups[self.columns.owners]),
            outlines=None if self.outlines is None else self.outlines[firsts],
        )


def pieces_of(count: int, first: Ints, second: Ints) -> Ints:
    """Each node's connected piece, counted from 0 as they appear."""
    graph = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def nodes_from_file(
    settings: LandscapeSettings, stack: ExitStack, problems: Problems, notes: list[Note]
) -> tuple[Nodes, Inputs]:
    """The nodes and the dataset's maps, as either may lend the other a coordinate system."""
    network = settings.network
    assert network and network.nodes
    file = read_nodes(network.nodes, network.nodes_sheet, settings.encoding)
    notes.extend(file.table.notes)
    file = _with_places(file, settings.off_grid == "drop", notes)
    table, number = file.table, {name: i for i, name in enumerate(dict.fromkeys(file.table.ids))}
    owners = np.array([number[name] for name in table.ids])
    distinct = replace(table.take(np.unique(owners, return_index=True)[1].tolist()), sites=None)
    inputs = gather_inputs(settings, None, stack, problems, notes, (distinct, file.crs))
    if inputs.samples is None:
        raise InputError(*problems.found)
    surface = checked_surface(inputs.samples, problems)
    points, outlines = surface.unwrapped(inputs.samples.points), None
    if file.outlines is not None:
        outlines, points = _whole_outlines(file.outlines, owners, surface)
    elif (moved := (table.coordinates != inputs.samples.points[owners]).any(axis=1)).any():
        raise InputError(
            f"{table.source} gives several places for the node "
            f"{listed(dict.fromkeys(np.array(table.ids)[moved]))}. Give each node one row, under "
            "a name of its own in a column `id`."
        )
    if extra := len(owners) - len(number):
        text = f"{counted(extra, 'row')} of {table.source} with the id of an earlier one"
        notes.append(Note("info", f"Merged {text}."))
    names = dict(zip(table.sites or (), owners.tolist(), strict=False)) | number
    if table.sites and set(table.sites) & set(table.ids):
        # Where one name could mean two nodes, only the column of ids counts.
        names = number
    columns = TextColumns(table.source, table.columns, owners, file.delimiter)
    known = names if file.is_named else {}
    return Nodes(table.source, tuple(number), known, points, surface, columns, outlines), inputs


def nodes_at_samples(samples: Samples, sites: list[str], problems: Problems) -> tuple[Nodes, Ints]:
    """A node for each sampled place, named as its site if it is the only one; and each sample's."""
    surface = checked_surface(samples, problems)
    texts = samples.columns_of(samples.ids)
    columns = TextColumns(samples.source, texts, np.arange(len(samples.ids)))
    names = {name: index for index, name in enumerate(samples.ids)}
    points = surface.unwrapped(samples.points)
    each = Nodes(samples.source, samples.ids, names, points, surface, columns)
    groups = _same_places(each)
    nodes, spread = each.merged(groups), defaultdict(set)
    for site, node in zip(sites, groups.tolist(), strict=True):
        spread[site].add(node)
    whole = {site: own.pop() for site, own in spread.items() if site and len(own) == 1}
    label = {node: site for site, node in reversed(whole.items())}
    ids = tuple(label.get(node, name) for node, name in enumerate(nodes.ids))
    # A site at several places names no node, even if some animal has the same name.
    by_id = {name: node for name, node in nodes.by_name.items() if name not in spread}
    return replace(nodes, ids=ids, by_name=by_id | whole), groups


def without_twins(nodes: Nodes, notes: list[Note]) -> Nodes:
    """An edge between two nodes at one place would have no length, so they become one."""
    groups = _same_places(nodes)
    shared = np.flatnonzero(np.bincount(groups) > 1)
    if not len(shared):
        return nodes
    ids = np.array(nodes.ids)
    twins = listed((" = ".join(ids[groups == group][:4]) for group in shared[:6]), 5)
    text = f"Nodes of {nodes.source} coincide at {counted(len(shared), 'place')}"
    notes.append(
        Note(
            "warning",
            f"{text}, and were merged: {twins}. If they are distinct, correct their coordinates.",
        )
    )
    return nodes.merged(groups)


def _same_places(nodes: Nodes) -> Ints:
    # Exact repeats go first, or thousands of animals at one site would make millions of pairs.
    places, firsts, index = np.unique(nodes.places, axis=0, return_index=True, return_inverse=True)
    close = firsts[KDTree(places).query_pairs(SAME_PLACE, output_type="ndarray")]
    repeats = np.column_stack([np.arange(len(nodes.ids)), firsts[index.ravel()]])
    return pieces_of(len(nodes.ids), *np.vstack([close, repeats]).T)


def _with_places(file: NodeFile, drop: bool, notes: list[Note]) -> NodeFile:
    table: SampleTable = file.table
    placed = np.isfinite(np.asarray(table.coordinates)).all(axis=1)
    if placed.all():
        return file
    blank = np.array(table.ids)[~placed]
    fault = f"{table.source} has no coordinates for {counted(len(blank), 'node')}: {listed(blank)}."
    if not (drop and placed.any()):
        raise InputError(f"{fault} Add them, or set `off_grid: drop` to leave them out.")
    notes.append(Note("dropped", f"{fault} They were left out."))
    outlines = None if file.outlines is None else file.outlines[placed]
    return replace(file, table=table.take(np.flatnonzero(placed).tolist()), outlines=outlines)


def checked_surface(located: Samples, problems: Problems) -> Surface:
    points, crs, name = located.points, located.crs, crs_name(located.crs)
    if crs.is_geographic and not could_be_degrees(points):
        problems.raise_any()  # which already name them
    if crs.is_projected and could_be_degrees(points):
        raise InputError(
            f"The coordinates in {located.source} look like degrees, but `crs` is {name}. Set "
            "`crs: EPSG:4326` if they are GPS degrees."
        )
    surface = surface_of(points, crs)
    if not (known := np.isfinite(surface.places(points)).all(axis=1)).all():
        raise InputError(
            f"{located.source} puts {listed(np.array(located.ids)[~known])} nowhere on the Earth "
            f"in {name}. Correct the coordinates or the `crs`."
        )
    return surface


def _whole_outlines(parts: Shapes, owners: Ints, surface: Surface) -> tuple[Shapes, Floats]:
    """One shape for each id, and its centre, or a point inside it if the centre is not."""
    import shapely

    parts = shapely.transform(parts, surface.unwrapped)
    outlines = parts[np.unique(owners, return_index=True)[1]]
    for node in np.flatnonzero(np.bincount(owners) > 1):
        outlines[node] = shapely.union_all(parts[owners == node])
    centres = shapely.centroid(outlines)
    outside = ~shapely.intersects(outlines, centres)
    centres[outside] = shapely.point_on_surface(outlines[outside])
    return outlines, shapely.get_coordinates(centres)
