"""Graphs that are not plain grids: those with short circuits, in pieces, or with no coordinates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from icarscape._arrays import Bools, Floats, Ints
from icarscape._circuit.currents import Flow, Solver, all_pairs
from icarscape._circuit.graph import Graph
from icarscape._circuit.potentials import NUMBERS_AT_ONCE, GridSolver
from icarscape._circuit.reduction import BeyondPrecision, laplacian_from_lower

# Beyond this many, keeping every short circuit in one dense matrix costs more than a sparse LU.
MAX_KEPT_REGIONS = 2000


def network_graph(first: Ints, second: Ints, node_count: int) -> Graph:
    """A graph whose nodes have no places."""
    ones, nowhere = np.ones(len(first)), np.zeros(node_count, np.int32)
    return Graph(first, second, ones, ones, nowhere, nowhere, has_diagonals=False)


def subgraph(graph: Graph, node_of: Ints, edges: Bools) -> Graph:
    """Those edges, with the nodes renumbered. A node numbered −1 is left out."""
    kept = np.flatnonzero(node_of >= 0)
    original = np.empty(node_of.max() + 1, np.int64)
    original[node_of[kept]] = kept
    node_of = node_of.astype(np.int32)
    return replace(
        graph,
        first=node_of[graph.first[edges]],
        second=node_of[graph.second[edges]],
        geometry=graph.geometry[edges],
        lengths=graph.lengths[edges],
        rows=graph.rows[original],
        columns=graph.columns[original],
        places=None if graph.places is None else graph.places[original],
    )


def _pieces(first: Ints, second: Ints, count: int) -> Ints:
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


@dataclass(frozen=True)
class Shorted:
    """A graph in which each of some groups of nodes has become one node."""

    graph: Graph
    node_of: Ints  # for each original node
    edges: Bools  # which of the original edges remain
    group_nodes: Ints  # for each group; groups that overlap share a node


def short_circuit(graph: Graph, groups: Sequence[Ints]) -> Shorted:
    """The other nodes keep their order, and come first."""
    leaders = np.array([group[0] for group in groups], dtype=np.int64)
    members = np.concatenate([leaders[:0], *groups])
    sizes = np.array([len(group) for group in groups], dtype=np.int64)
    pieces = _pieces(leaders.repeat(sizes), members, graph.node_count)
    free = np.ones(graph.node_count, dtype=bool)
    free[members] = False
    node_of = np.cumsum(free) - 1
    node_of[~free] = free.sum() + np.unique(pieces[~free], return_inverse=True)[1]
    edges = node_of[graph.first] != node_of[graph.second]
    return Shorted(subgraph(graph, node_of, edges), node_of, edges, node_of[leaders])


class SparseSolver:
    """A `Solver` for any connected graph."""

    def __init__(self, graph: Graph, kept_nodes: Ints) -> None:
        self._graph, self._kept = graph, kept_nodes

    def reduce(self, conductance: Floats) -> Floats:
        graph, kept, count = self._graph, self._kept, self._graph.node_count
        links = sparse.csr_array((conductance, (graph.first, graph.second)), shape=(count, count))
        links = links + links.T
        free = np.setdiff1d(np.arange(count), kept)
        # Each node's potential when one kept node is at 1 and the others are at 0.
        self._shares = np.zeros((count, len(kept)))
        self._shares[kept] = np.eye(len(kept))
        if len(free):
            block = sparse.diags_array(links.sum(axis=1)[free]) - links[free][:, free]
            try:
                factor = splu(block.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            except RuntimeError as error:
                raise BeyondPrecision(str(error)) from error
            self._shares[free] = factor.solve(links[free][:, kept].toarray())
        return laplacian_from_lower(-np.tril(links[kept] @ self._shares, -1))

    def drops(self, at_kept: Floats) -> Iterator[tuple[Ints, Floats]]:
        graph, potentials = self._graph, self._shares @ at_kept
        parts = 1 + len(graph.first) * at_kept.shape[1] // NUMBERS_AT_ONCE
        for edges in np.array_split(np.arange(len(graph.first)), parts):
            yield edges, potentials[graph.first[edges]] - potentials[graph.second[edges]]


def flow_in_pieces(
    graph: Graph, conductance: Floats, terminals: Ints, off_grid: Ints | None
) -> Flow:
    """For a graph in any number of pieces, between which the resistance is infinite.

    `off_grid` lists the nodes with no one place on a grid, or is None if there is no grid.
    """
    is_live = (conductance > 0) & (graph.first != graph.second)
    pieces = _pieces(graph.first[is_live], graph.second[is_live], graph.node_count)
    between = np.where(terminals[:, None] == terminals, 0.0, np.inf)
    total = Flow(between, np.zeros(len(conductance)), np.zeros(graph.node_count))
    for piece in np.unique(pieces[terminals]):
        here = np.flatnonzero(pieces[terminals] == piece)
        nodes = pieces == piece
        node_of = np.where(nodes, np.cumsum(nodes) - 1, -1)
        ends = node_of[terminals[here]]
        if len(kept := np.unique(ends)) < 2:
            continue
        edges = is_live & nodes[graph.first]
        part = subgraph(graph, node_of, edges)
        solver: Solver = SparseSolver(part, kept)
        if off_grid is not None:
            with_regions = np.union1d(kept, node_of[off_grid[nodes[off_grid]]])
            if len(with_regions) - len(kept) <= MAX_KEPT_REGIONS:
                kept, solver = with_regions, GridSolver(part, with_regions)
        flow = all_pairs(solver, part, conductance[edges], kept, np.searchsorted(kept, ends))
        total.resistances[np.ix_(here, here)] = flow.resistances
        total.edge_currents[edges] = flow.edge_currents
        total.node_currents[nodes] = flow.node_currents
    return total
