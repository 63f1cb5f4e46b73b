"""Gene flow between places: where it runs, and what would help it."""

from collections.abc import Callable

import numpy as np

from icarscape._arrays import Floats
from icarscape._circuit.currents import all_pairs
from icarscape._circuit.dense import resistances
from icarscape._circuit.networks import short_circuit
from icarscape._circuit.potentials import GridSolver
from icarscape._features.decisions.basis import FittedField, ranked_map
from icarscape._features.decisions.places import Places
from icarscape._progress import Progress, no_progress


class PlaceCircuit:
    """The fitted conductances, with each place as one node that has no resistance within it.

    Its maps are of a grid's cells, and of a network's edges unless they are `at_nodes`.
    """

    def __init__(self, basis: FittedField, places: Places, at_nodes: bool = False) -> None:
        self._basis, graph = basis, basis.space.nodes
        self._shorted = short_circuit(graph, places.nodes)
        self._kept, self._terminals = np.unique(self._shorted.group_nodes, return_inverse=True)
        self._solver = GridSolver(self._shorted.graph, self._kept, basis.problem.threads)
        self.is_by_edge = basis.space.grid is None and not at_nodes
        # Whether each lies within a place of several nodes.
        self.inside = ~self._shorted.edges if self.is_by_edge else places.areas(graph.node_count)

    def flow(self, log_cells: Floats) -> tuple[Floats, Floats]:
        """The resistances between the places, and the map of cumulative current."""
        shorted = self._shorted
        conductance = self._basis.conductance(log_cells)[shorted.edges]
        flow = all_pairs(self._solver, shorted.graph, conductance, self._kept, self._terminals)
        if not self.is_by_edge:
            return flow.resistances, flow.node_currents[shorted.node_of]
        currents = np.zeros(len(shorted.edges))
        currents[shorted.edges] = flow.edge_currents
        return flow.resistances, currents

    def without_shorts(self, bands: dict[str, Floats]) -> dict[str, Floats]:
        """Bands of current, with NaN for edges within a place, whose current is not defined."""
        blank = self.inside & self.is_by_edge
        return {name: np.where(blank, np.nan, values) for name, values in bands.items()}

    def gains(self, log_cells: Floats) -> Floats:
        """−d log(mean resistance between the places) / d(each cell's or edge's log conductance).

        With M the Laplacian of the pairs, the summed resistance is tr(M Φ⁻), whose derivative by Φ
        is −Φ⁻ M Φ⁻. Any generalised inverse will do, and −R/2 is one.
        """
        model, live = self._basis.model, self._shorted.edges
        edges = model.edge_rule(model.graph, log_cells)
        between = resistances(self._solver.reduce(edges.conductance[live]))[:, self._terminals]
        centred = between - between.mean(axis=1, keepdims=True)
        total = between[self._terminals].sum() / 2
        by_edge = np.zeros(len(live))
        by_edge[live] = self._solver.pull_back(centred @ centred.T * (len(self._terminals) / 4))
        by_cell = edges.pull_back(model.graph, by_edge) / total
        return by_cell.reshape(2, -1).sum(axis=0) if self.is_by_edge else by_cell


def current_map(
    basis: FittedField, places: Places, progress: Progress = no_progress, at_nodes: bool = False
) -> dict[str, Floats]:
    circuit = PlaceCircuit(basis, places, at_nodes)
    bands = _over_draws(basis, circuit, lambda log_cells: circuit.flow(log_cells)[1], progress)
    return circuit.without_shorts(bands)


def gain_map(
    basis: FittedField, places: Places, progress: Progress = no_progress
) -> dict[str, Floats]:
    circuit = PlaceCircuit(basis, places)
    return _over_draws(basis, circuit, circuit.gains, progress)


def _over_draws(
    basis: FittedField,
    circuit: PlaceCircuit,
    measure: Callable[[Floats], Floats],
    progress: Progress,
) -> dict[str, Floats]:
    draws = basis.pattern_draws()
    maps = np.empty((len(draws), len(circuit.inside)), np.float32)
    for index, parameters in enumerate(draws):
        progress(index / len(draws))
        maps[index] = measure(basis.model.log_conductance(parameters))
    # Every cell of a reserve shows the whole reserve's current, and would crowd out the corridors.
    return ranked_map(maps, ~circuit.inside | circuit.inside.all())
