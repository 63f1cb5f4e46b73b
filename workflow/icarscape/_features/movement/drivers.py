"""The covariates of each possible move (Hanks 2013, §2.5), as states × directions × columns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._features.movement.types import (
    ARRIVAL,
    NO_NODE,
    NODE,
    OTHERS,
    SLICE,
    STEPS,
    Centres,
    Slicing,
)
from icarscape._landscape.types import Landscape
from icarscape._messages import InputError, listed
from icarscape._models.design import DesignMatrix, build_design
from icarscape._models.space import landscape_graph


@dataclass(frozen=True)
class Covariates:
    names: tuple[str, ...]
    at: Callable[[Ints], Floats]  # of states; an axis along which nothing varies may have size 1


CONSTANT = Covariates(("intercept",), lambda states: np.ones((1, 1, 1)))


@dataclass(frozen=True)
class Lattice:
    """A landscape's cells, and their neighbours in the order of STEPS."""

    landscape: Landscape

    @cached_property
    def places(self) -> Ints:
        """Each node's column and row."""
        return np.argwhere(self.landscape.mask)[:, ::-1].astype(np.int32)

    @cached_property
    def neighbours(self) -> Ints:
        graph = landscape_graph(self.landscape)
        found = np.full((graph.node_count, len(STEPS)), NO_NODE, dtype=np.int32)
        southwards = (graph.rows[graph.second] > graph.rows[graph.first]).astype(int)
        found[graph.first, southwards] = graph.second
        found[graph.second, southwards + 2] = graph.first
        return found

    def sizes(self, nodes: Ints) -> Floats:
        """The cells' widths and heights in metres."""
        grid, rows = self.landscape.grid, self.places[nodes, 1]
        return np.column_stack([grid.cell_widths[rows], grid.cell_heights[rows]])

    def openings(self, nodes: Ints) -> Floats:
        """Each side's length against a square cell's, or zero where no cell lies beyond it.

        A smooth path with no favourite direction crosses a side in proportion to its length.
        """
        sizes = self.sizes(nodes)
        sides = sizes[:, [1, 0, 1, 0]] / np.sqrt(sizes.prod(axis=1, keepdims=True))
        return np.where(self.neighbours[nodes] == NO_NODE, 0, sides)


def layer_design(formula: str, landscape: Landscape) -> DesignMatrix:
    design = build_design(formula, landscape)
    if any(column.penalised for column in design.columns):
        raise InputError("s() is not available for movement. For a curve, use poly(LAYER, 3).")
    return design


def in_cell(names: tuple[str, ...], values: Floats) -> Covariates:
    """Properties of the cell that the animal is in."""
    return Covariates(names, lambda states: values[states[:, NODE], None])


def on_edge(names: tuple[str, ...], values: Floats, lattice: Lattice) -> Covariates:
    """The mean over the two cells of a move, as in the conductance of their edge (§5.1)."""

    def at(states: Ints) -> Floats:
        nodes = states[:, NODE]
        return (values[nodes, None] + values[lattice.neighbours[nodes]]) / 2

    return Covariates(names, at)


def values_on_scale_of(design: DesignMatrix, source: Landscape, landscape: Landscape) -> Floats:
    """The columns of a design that was standardised on `source`, at the nodes of `landscape`."""
    values = {}
    for name in design.layer_names:
        layer, classes = landscape.layers[name], source.layers[name].classes
        values[name] = layer.values
        if bool(layer.classes) != bool(classes):
            raise InputError(
                f"'{name}' must be categorical in both tracks and dataset, or neither."
            )
        if layer.classes and classes:
            if extra := [label for label in layer.classes if label not in classes]:
                raise InputError(
                    f"the dataset's '{name}' lacks the tracks' class {listed(extra)}. Give the "
                    "layer the same `classes` in both."
                )
            codes = np.array([classes.index(label) for label in layer.classes], dtype=float)
            values[name] = codes[layer.values.astype(int)]
    matrix = design.at(values, int(landscape.mask.sum()))
    if not np.isfinite(matrix).all():
        raise InputError("the formula has no value in some of the tracks' cells.")
    return matrix


def gradient(formula: str, lattice: Lattice) -> Covariates:
    """Vectors of steepest increase, scaled so that their mean square length on the map is 1."""
    design = layer_design(formula, lattice.landscape)
    nodes = np.arange(len(design.matrix))
    sizes, present = lattice.sizes(nodes), lattice.neighbours != NO_NODE
    beside = np.where(present, lattice.neighbours, nodes[:, None])
    slopes = np.empty((len(nodes), 2, len(design.columns)))
    for axis in range(2):
        # Central differences, or one-sided ones at the map's edge.
        run = np.maximum(present[:, axis::2].sum(axis=1), 1) * sizes[:, axis]
        rise = design.matrix[beside[:, axis]] - design.matrix[beside[:, axis + 2]]
        slopes[:, axis] = rise / run[:, None]
    typical = np.sqrt(np.mean(np.sum(slopes**2, axis=1), axis=0))
    slopes /= np.where(typical > 0, typical, 1)
    names = tuple(f"gradient({column.name})" for column in design.columns)
    return Covariates(names, lambda states: STEPS @ slopes[states[:, NODE]])


def persistence() -> Covariates:
    """1 straight on, −1 straight back, and 0 to the sides or if the last move is not known."""
    agreement = np.vstack([STEPS @ STEPS.T, np.zeros(len(STEPS))])[:, :, None]
    return Covariates(("persistence",), lambda states: agreement[states[:, ARRIVAL]])


def _pointing(metres: Floats) -> Floats:
    lengths = np.hypot(*metres.T)[:, None]
    return (metres / np.where(lengths > 0, lengths, 1) @ STEPS.T)[:, :, None]


def towards(
    name: str, centres: Centres, animal: str, lattice: Lattice, slicing: Slicing | None = None
) -> Covariates:
    """The unit vector to the animal's nearest active centre; zero in that centre's own cell.

    Centres that have periods need a `slicing`.
    """
    from scipy.spatial import KDTree

    is_own, grid = centres.count_for(animal), lattice.landscape.grid
    own, size = (
        centres.places[is_own],
        np.array([grid.cell_widths.mean(), grid.cell_heights.mean()]),
    )

    def to_nearest(points: Floats, nodes: Ints) -> Floats:
        if not len(points):
            return np.zeros((len(nodes), 2))
        here = lattice.places[nodes] + 0.5
        return points[KDTree(points * size).query(here * size)[1]] - here

    def to_active(periods: Floats, states: Ints) -> Floats:
        assert slicing
        # At the slice's start, since what the animal does later may be what makes a centre.
        times = slicing.start_of(states[:, SLICE])
        epochs = np.searchsorted(np.unique(periods), times, side="right")
        order, offsets = np.argsort(epochs, kind="stable"), np.empty((len(states), 2))
        for rows in np.split(order, np.flatnonzero(np.diff(epochs[order])) + 1):
            is_active = (periods[:, 0] <= times[rows[0]]) & (times[rows[0]] < periods[:, 1])
            offsets[rows] = to_nearest(own[is_active], states[rows, NODE])
        return offsets

    def at(states: Ints) -> Floats:
        if centres.periods is None:
            offsets = to_nearest(own, states[:, NODE])
        else:
            offsets = to_active(centres.periods[is_own], states)
        offsets[(np.abs(offsets) <= 0.5).all(axis=1)] = 0
        return _pointing(offsets * lattice.sizes(states[:, NODE]))

    return Covariates((f"towards({name})",), at)


def towards_animal(name: str, position: int, lattice: Lattice) -> Covariates:
    """The unit vector to the other's cell; zero if they share one, or the other is not tracked."""

    def at(states: Ints) -> Floats:
        nodes, others = states[:, NODE], states[:, OTHERS + position]
        offsets = lattice.places[np.where(others == NO_NODE, nodes, others)] - lattice.places[nodes]
        return _pointing(offsets * lattice.sizes(nodes))

    return Covariates((f"towards_animal({name})",), at)


def product(left: Covariates, right: Covariates) -> Covariates:
    def at(states: Ints) -> Floats:
        crossed = left.at(states)[:, :, :, None] * right.at(states)[:, :, None, :]
        return crossed.reshape(*crossed.shape[:2], -1)

    return Covariates(tuple(f"{a}:{b}" for a in left.names for b in right.names), at)
