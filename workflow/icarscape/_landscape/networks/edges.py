"""Joining nodes (by a cut-off, triangles, borders or a list), and finding the joined piece."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.spatial import Delaunay, QhullError

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import NetworkSettings
from icarscape._io.networks import read_edge_list
from icarscape._io.tables import header_key
from icarscape._landscape.columns import TextColumns
from icarscape._landscape.geometry import describe_length
from icarscape._landscape.networks.nodes import SAME_PLACE, Nodes, pieces_of
from icarscape._landscape.networks.places import Courses
from icarscape._landscape.types import EDGE_LENGTH
from icarscape._messages import InputError, Note, Problems, counted, did_you_mean, listed
from icarscape._places import flattened

MAX_EDGES = 2_000_000
# Nodes set exactly a cut-off apart must not fall either side of it by rounding.
SLACK = 1 + 1e-9
# Outlines this close, as a share of a usual polygon's width, are one border drawn twice.
_BORDER_GAP = 1e-4
# Nodes this close to one line, as a share of its length, have no triangles worth the name.
_THIN = 1e-5


@dataclass(frozen=True)
class Edges:
    first: Ints
    second: Ints
    lengths: Floats
    origin: str
    columns: TextColumns = field(default_factory=TextColumns)
    borders: Floats | None = None  # their lengths in metres
    downstream: Floats | None = None  # as in `Network`
    courses: Courses | None = None  # if the edges are not straight
    gap_advice: str = ""  # how to join the pieces, if their maker knows

    def label(self, nodes: Nodes, edge: int) -> str:
        return f"{nodes.ids[self.first[edge]]}–{nodes.ids[self.second[edge]]}"


def join_nodes(
    nodes: Nodes, settings: NetworkSettings, encoding: str | None, notes: list[Note]
) -> Edges:
    """The network's edges, each once, before `within` has pruned any."""
    if settings.kind == "list":
        return _listed(nodes, settings, encoding, notes)
    if settings.kind == "borders":
        return _bordering(nodes)
    if settings.kind == "delaunay":
        return triangulated(nodes)
    assert settings.within
    return _close(nodes, settings.within)


def _edges(nodes: Nodes, pairs: Ints, origin: str) -> Edges:
    first, second = pairs.astype(np.int64).T
    lengths = nodes.surface.metres(nodes.places[first], nodes.places[second])
    return Edges(first, second, lengths, origin)


def _distinct(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """The distinct pairs in order, whichever way round, and the position of each given pair."""
    keys = pairs.min(axis=1).astype(np.int64) * count + pairs.max(axis=1)
    keys, index = np.unique(keys, return_inverse=True)
    return np.column_stack(np.divmod(keys, count)), index


def _close(nodes: Nodes, within: float) -> Edges:
    def edge_count(metres: float) -> int:
        ordered = nodes.tree.count_neighbors(nodes.tree, nodes.surface.chord(metres))
        return int(ordered - len(nodes.ids)) // 2

    if (count := edge_count(within)) > MAX_EDGES:
        shorter = min(within, 2 * float(np.ptp(nodes.places, axis=0).max()))
        while edge_count(shorter) > MAX_EDGES / 4:
            shorter = float(f"{shorter * 0.7:.2g}")
        raise InputError(
            f"`within: {within:.10g}` would make {count:,} edges, and the limit is {MAX_EDGES:,}. "
            f"Set `within: {shorter:.10g}` or less, or add `edges: delaunay` to join only "
            "neighbours."
        )
    pairs = nodes.tree.query_pairs(nodes.surface.chord(within * SLACK), output_type="ndarray")
    origin = f"which joined all nodes up to {describe_length(within)} apart"
    return _edges(nodes, _distinct(pairs, len(nodes.ids))[0], origin)


def triangulated(nodes: Nodes) -> Edges:
    plane = flattened(nodes.places)
    # A transect along a parallel is straight only in its own coordinates.
    for points in (plane, nodes.coordinates):
        across, along = (points @ np.linalg.eigh(np.cov(points.T))[1]).T
        if np.ptp(across) <= _THIN * np.ptp(along):
            order = np.argsort(along)
            pairs = np.column_stack([order[:-1], order[1:]])
            origin = "which joined each node to the next along their line"
            return _edges(nodes, _distinct(pairs, len(nodes.ids))[0], origin)
    try:
        mesh = Delaunay(plane)
    except QhullError:
        mesh = Delaunay(plane, qhull_options="QJ")
    sides = [mesh.simplices[:, side] for side in ([0, 1], [1, 2], [0, 2])]
    # Qhull leaves out a node that it cannot tell from another.
    pairs = _distinct(np.vstack([*sides, mesh.coplanar[:, [0, 2]]]), len(nodes.ids))[0]
    return _edges(nodes, pairs, "which formed their Delaunay triangulation")


def _bordering(nodes: Nodes) -> Edges:
    import shapely

    from icarscape._landscape.vector_layers import segments_of, simple_parts

    outlines, surface = nodes.outlines, nodes.surface
    if outlines is None:
        raise InputError(
            f"`edges: borders` needs polygons, and {nodes.source} holds points. Use "
            "`edges: delaunay` or `within`."
        )
    gap = _BORDER_GAP * np.sqrt(np.median(shapely.area(outlines)))
    widened = shapely.buffer(outlines, gap, quad_segs=1)
    pairs = shapely.STRtree(outlines).query(widened, "intersects").T
    pairs = _distinct(pairs[pairs[:, 0] != pairs[:, 1]], len(outlines))[0]
    # Either polygon may lie inside the other, so the longer of the two outlines counts.
    rims = shapely.boundary(shapely.buffer(outlines, 0))
    one, other = (shapely.intersection(rims[a], widened[b]) for a, b in (pairs.T, pairs.T[::-1]))
    shared = np.where(shapely.length(one) >= shapely.length(other), one, other)
    is_border = shapely.length(shared) > 20 * gap  # and not a corner
    parts, owners = simple_parts(shared[is_border])
    starts, ends, part = segments_of(parts)
    metres = surface.metres(surface.places(starts), surface.places(ends))
    borders = np.bincount(owners[part], metres, is_border.sum()).astype(float)
    edges = _edges(nodes, pairs[is_border], "which joined polygons that share a border")
    return replace(edges, borders=borders)


def _listed(
    nodes: Nodes, settings: NetworkSettings, encoding: str | None, notes: list[Note]
) -> Edges:
    assert settings.edges
    table = read_edge_list(settings.edges, settings.edges_sheet, encoding)
    source, ends = table.columns.source, [table.columns.texts(end) for end in table.ends]
    notes.extend(table.columns.notes)
    if unknown := [name for name in dict.fromkeys(ends[0] + ends[1]) if name not in nodes.by_name]:
        advice = f" Its own begin {listed(nodes.ids[:3])}; a column `id` would name them."
        if not settings.nodes:
            advice = (
                " If they have no samples, or samples at several places, list all the nodes in a "
                "file `nodes`."
            )
        raise InputError(
            f"{source} names {counted(len(unknown), 'node')} that {nodes.source} does not have: "
            f"{listed(unknown)}.{did_you_mean(unknown[0], nodes.by_name)}{advice}"
        )
    rows = np.array([[nodes.by_name[name] for name in end] for end in ends]).T
    kept = np.flatnonzero(rows[:, 0] != rows[:, 1])
    if loops := len(rows) - len(kept):
        text = f"Left out {counted(loops, 'row')} of {source} joining a node to itself."
        notes.append(Note("dropped", text))
    pairs, owners = _distinct(rows[kept], len(nodes.ids))
    downstream = None
    if settings.directed:
        downstream = _directions(rows[kept], owners, nodes, source, notes)
    elif repeats := len(kept) - len(pairs):
        text = f"{source} lists an edge again, either way round, in {counted(repeats, 'row')}."
        notes.append(Note("info", f"{text} Each edge counts once."))
    texts = {name: tuple(own[row] for row in kept) for name, own in table.others.items()}
    columns = TextColumns(source, texts, owners, table.columns.delimiter)
    edges = replace(_edges(nodes, pairs, "which were given as a list"), columns=columns)
    if settings.directed:
        origin = "which were given as a list, each from its upstream to its downstream node"
        edges = replace(edges, origin=origin, downstream=downstream)
    for name in [name for name in texts if header_key(name) == EDGE_LENGTH and len(pairs)]:
        edges = _with_given_lengths(edges, nodes, name)
        del texts[name]
        notes.append(Note("info", f"The edges' lengths are the column '{name}' of {source}."))
    if short := np.flatnonzero(edges.lengths < SAME_PLACE).tolist():
        raise InputError(
            f"{source} has edges of no length: {listed(edges.label(nodes, e) for e in short)}. "
            "Merge their nodes, or give every edge its length in metres in a column `distance`."
        )
    return edges


def _directions(rows: Ints, owners: Ints, nodes: Nodes, source: str, notes: list[Note]) -> Floats:
    """Which way each edge runs, given each row's nodes and edge. Its first node is the lower."""
    is_listed = np.zeros((2, owners.max(initial=-1) + 1))
    is_listed[(rows[:, 0] > rows[:, 1]).astype(int), owners] = 1
    downstream = is_listed[0] - is_listed[1]
    if repeats := len(rows) - int(is_listed.sum()):
        text = f"{source} lists an edge again, the same way round, in {counted(repeats, 'row')}."
        notes.append(Note("info", f"{text} Each edge counts once."))
    both = rows[np.unique(owners, return_index=True)[1]][downstream == 0]
    if len(both):
        names = listed((f"{nodes.ids[one]}–{nodes.ids[other]}" for one, other in both), 5)
        text = f"{source} lists {counted(len(both), 'pair')} both ways round: {names}."
        kind: Literal["info", "warning"] = "info" if downstream.any() else "warning"
        notes.append(
            Note(kind, f"{text} Each is one edge with no direction. To give it one, list it once.")
        )
    return downstream


def _with_given_lengths(edges: Edges, nodes: Nodes, column: str) -> Edges:
    every = np.arange(len(edges.first))
    layer = edges.columns.layer(column, every, lambda edge: edges.label(nodes, edge))
    if layer.classes or np.median(layer.values) < 0.5 * np.median(edges.lengths):
        raise InputError(
            f"the column '{column}' of {edges.columns.source} is taken as each edge's length in "
            "metres, but it is not numbers as large as the straight lines between the nodes. "
            "Convert it to metres, or give it another name."
        )
    return replace(edges, lengths=layer.values)


_GROUPS_NAMED = 6


def main_piece(
    nodes: Nodes,
    edges: Edges,
    usable: Bools,
    sampled: Ints,
    settings: NetworkSettings,
    problems: Problems,
    notes: list[Note],
) -> Bools:
    """The nodes of the piece with most samples, given each sample's node and the usable edges."""
    pieces = pieces_of(len(nodes.ids), edges.first[usable], edges.second[usable])
    sizes = np.bincount(pieces)
    held = np.bincount(pieces[sampled], minlength=len(sizes))
    order = np.lexsort((-sizes, -held))
    kept = pieces == order[0]
    if (count := int(np.count_nonzero(held))) > 1:
        distinct, ids = np.unique(sampled), np.array(nodes.ids)
        named = [
            f"{counted(held[piece], 'sample')} at "
            + listed(ids[distinct[pieces[distinct] == piece]], 4)
            for piece in order[: min(count, _GROUPS_NAMED)]
        ]
        named += [counted(count - _GROUPS_NAMED, "more piece")] * (count > _GROUPS_NAMED)
        problems.add(
            f"The network is disconnected: the samples lie on {count:,} pieces with no path "
            f"between them ({'; '.join(named)}). {_remedy(nodes, edges, distinct, settings)}"
        )
    elif not kept.all():
        lost = np.array(nodes.ids)[~kept]
        text = f"Left out {counted(len(lost), 'node')} with no path to the samples: {listed(lost)}."
        notes.append(Note("dropped", text))
    return kept


def _remedy(nodes: Nodes, edges: Edges, sampled: Ints, settings: NetworkSettings) -> str:
    # The shortest edges that connect any set of points are among those of its triangulation.
    needed = joining_length(
        len(nodes.ids), triangulated(nodes) if settings.kind == "within" else edges, sampled
    )
    otherwise = "Or leave out the samples of the smaller pieces, with `subset`."
    if needed is None and edges.gap_advice:
        return f"{edges.gap_advice} {otherwise}"
    if needed is None and settings.kind == "borders":
        return (
            "Polygons that only meet at a corner or lie apart share no border: use "
            f"`edges: delaunay`, or list the edges in a file. {otherwise}"
        )
    if needed is None:
        return f"Add edges between the pieces to {settings.edges}. {otherwise}"
    if not settings.within or needed <= settings.within:
        return f"The edges between them were left out, as a layer has no data there. {otherwise}"
    step = 10.0 ** (math.floor(math.log10(needed)) - 2)
    enough = f"`within: {math.ceil(needed / step) * step:.10g}` (metres) would connect them"
    others = ", as would `edges: delaunay` with no `within`" * (settings.kind == "within")
    return f"{enough}{others}. {otherwise}"


def joining_length(count: int, edges: Edges, sampled: Ints) -> float | None:
    """The least cut-off that leaves a path between all these nodes, if any does."""

    def connects(length: float) -> bool:
        short = edges.lengths <= length
        return not np.ptp(pieces_of(count, edges.first[short], edges.second[short])[sampled])

    lengths = np.unique(edges.lengths).tolist()
    least = bisect_left(lengths, True, key=connects)
    return lengths[least] if least < len(lengths) else None
