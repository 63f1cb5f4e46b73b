"""Tracks, paths through cells, and the tallies of a path's moves.

Visits that agree in all that the drivers depend on are added up, which leaves the likelihood as it
is. Without time in the formula, the size then follows the home range and not the track's length.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._landscape.types import Landscape
from icarscape._messages import Note

HOUR, DAY = 3600.0, 86400.0
# A move's change of column and row: east, south, west and north.
STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
NO_MOVE = 4
NO_NODE = -1


@dataclass(frozen=True)
class Track:
    """One animal's fixes. A place is a column and a row of the grid, with their fractions."""

    name: str
    times: Floats
    places: Floats
    errors: Floats
    errors_in_metres: bool  # if not, they are known only up to a common factor
    starts: Bools  # true at the first fix, and after each gap that no path is to cross
    cell_size: Floats  # the width and height in metres, where this animal lives

    @property
    def intervals(self) -> Floats:
        return np.diff(self.times)[~self.starts[1:]]

    @property
    def usual_interval(self) -> float:
        return float(np.median(self.intervals))


@dataclass(frozen=True)
class Walk:
    """A fitted correlated random walk.

    Its parameters are the logs of the diffusion coefficient (m²/s), of the timescale of velocity
    (s) and, unless the errors are in metres, of the factor that makes them so.
    """

    parameters: Floats
    covariance: Floats
    step: float  # the seconds between the points of an imputed path

    @property
    def timescale(self) -> float:
        return float(np.exp(self.parameters[1]))

    @property
    def speed(self) -> float:
        """The mean speed in metres per second."""
        return float(np.sqrt(np.pi / 2 * np.exp(self.parameters[0]) / self.timescale))

    @property
    def error_factor(self) -> float:
        return float(np.exp(self.parameters[2:].sum()))


@dataclass(frozen=True)
class Centres:
    places: Floats
    owners: tuple[str, ...]  # empty text where a centre counts for every animal
    periods: Floats | None = None  # rows of when each starts and ends, unless all are permanent

    def count_for(self, animal: str) -> Bools:
        return np.array([owner in ("", animal) for owner in self.owners], dtype=bool)


@dataclass(frozen=True)
class TrackSet:
    landscape: Landscape
    tracks: dict[str, Track]
    walks: dict[str, Walk]
    centres: dict[str, Centres]
    solar_offset: float  # local mean solar time less UTC
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class CellPath:
    """A path as visits to cells, in order of time. Time off the map or in a gap has no visit."""

    nodes: Ints
    entered: Floats
    residence: Floats
    # Indices into STEPS, or NO_MOVE where the move is not seen or crosses the map's edge.
    arrived_by: Ints
    left_by: Ints

    @property
    def complete_stays(self) -> Floats:
        """The residence times of the visits whose beginning and end were both seen."""
        return self.residence[(self.arrived_by != NO_MOVE) & (self.left_by != NO_MOVE)]

    def nodes_at(self, times: Floats) -> Ints:
        visit = np.searchsorted(self.entered, times, side="right") - 1
        if not len(self.nodes):
            return np.full(len(times), NO_NODE)
        present = (visit >= 0) & (times <= self.entered[visit] + self.residence[visit])
        return np.where(present, self.nodes[visit], NO_NODE)


@dataclass(frozen=True)
class Imputed:
    """Some of an animal's imputed paths, and a short stretch of each as a line, for a figure."""

    paths: tuple[CellPath, ...]
    sketches: tuple[Floats, ...]


# The columns of a state. The nodes of any other animals follow.
FOLD, SLICE, NODE, ARRIVAL, OTHERS = range(5)


@dataclass(frozen=True)
class Tally:
    states: Ints
    hours: Floats
    moves: Ints  # states × the four directions

    def take(self, rows: slice) -> "Tally":
        return Tally(self.states[rows], self.hours[rows], self.moves[rows])


@dataclass(frozen=True)
class Slicing:
    """Time cut into slices, within which the drivers are held still."""

    origin: float
    seconds: float

    def start_of(self, slices: Ints) -> Floats:
        return self.origin + slices * self.seconds


def tally_path(
    path: CellPath,
    slicing: Slicing | None,
    others: Sequence[CellPath] = (),
    folds: Ints | None = None,
) -> Tally:
    """`others` are the paths of animals that it responds to; `folds` has one entry per visit."""
    visits, seconds, left_by = np.arange(len(path.nodes)), path.residence, path.left_by
    slices = np.zeros(len(visits), dtype=np.int64)
    other_nodes = []
    if slicing:
        left = path.entered + path.residence
        first, last = (
            ((times - slicing.origin) // slicing.seconds).astype(np.int64)
            for times in (path.entered, left)
        )
        pieces = last - first + 1
        visits = np.repeat(visits, pieces)
        slices = np.arange(len(visits)) + (last + 1 - np.cumsum(pieces))[visits]
        begins = slicing.start_of(slices)
        ends = np.minimum(left[visits], begins + slicing.seconds)
        seconds = np.maximum(ends - np.maximum(path.entered[visits], begins), 0)
        left_by = np.where(slices == last[visits], left_by[visits], NO_MOVE)
        # At the slice's start, since where the other goes next may be its response to this one.
        other_nodes = [other.nodes_at(begins) for other in others]
    in_fold = np.zeros(len(visits), dtype=np.int32) if folds is None else folds[visits]
    columns = [in_fold, slices, path.nodes[visits], path.arrived_by[visits], *other_nodes]
    moves = (left_by[:, None] == np.arange(NO_MOVE)).astype(np.int32)
    return stacked([Tally(np.stack(columns, axis=1, dtype=np.int32), seconds / HOUR, moves)])


def stacked(tallies: Sequence[Tally]) -> Tally:
    """Their sum, with each state once and in order, so that a fold's rows are together."""
    states = np.concatenate([tally.states for tally in tallies])
    keys = np.zeros(len(states), dtype=np.int64)
    for column in states.T:
        span = int(column.max(initial=0)) + 2  # the values start at −1
        if int(keys.max(initial=0)) * span > 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * span + column + 1
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    hours = np.concatenate([tally.hours for tally in tallies])[order]
    moves = np.concatenate([tally.moves for tally in tallies])[order]
    return Tally(
        states[order[firsts]],
        np.add.reduceat(hours, firsts),
        np.add.reduceat(moves, firsts, dtype=np.int32),
    )
