"""A movement hypothesis as columns: its drivers, and how they vary with time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._features.movement import drivers
from icarscape._features.movement.drivers import Covariates, Lattice
from icarscape._features.movement.terms import Direction, MovementFormula
from icarscape._features.movement.types import (
    DAY,
    HOUR,
    SLICE,
    STEPS,
    CellPath,
    Slicing,
    Tally,
    Track,
    TrackSet,
    tally_path,
)
from icarscape._landscape.types import Landscape
from icarscape._messages import InputError, did_you_mean, listed
from icarscape._models.design import MAX_COLUMNS
from icarscape._models.formula import term_name

CURVE_POINTS = 97


@dataclass(frozen=True)
class Clock:
    """Functions of the time in seconds, which sum to one."""

    basis: Callable[[Floats], Floats]
    means: Floats  # of each function, over the day or over the fixes
    # The times at which curves are reported, and the same as hours of the day or as seconds.
    times: Floats
    labels: Floats

    def centred(self) -> "Clock":
        """One function fewer, spanning the curves of mean zero: for beside a constant."""
        size = len(self.means)
        contrasts = (np.eye(size) - self.means)[:, 1:]
        return Clock(
            lambda times: self.basis(times) @ contrasts, np.zeros(size - 1), self.times, self.labels
        )


def time_of_day(knots: int, solar_offset: float) -> Clock:
    """Cyclic, with evenly spaced knots of which the first is at local solar midnight."""

    def basis(times: Floats) -> Floats:
        phase = (times[:, None] + solar_offset) / DAY * knots - np.arange(knots)
        distance = np.abs((phase + knots / 2) % knots - knots / 2)
        return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6

    hours = np.linspace(0, 24, CURVE_POINTS)
    return Clock(basis, np.full(knots, 1 / knots), hours * HOUR - solar_offset, hours)


def calendar(knots: int, fix_times: Floats) -> Clock:
    """Knots at quantiles of the fixes' times, so that none is stranded in a gap."""
    from scipy.interpolate import BSpline

    first, last = fix_times[0], fix_times[-1]
    inner = np.quantile(fix_times, np.linspace(0, 1, knots))
    spline = BSpline(np.pad(inner, 3, mode="edge"), np.eye(knots + 2), 3)

    def basis(times: Floats) -> Floats:
        return spline(np.clip(times, first, last))

    times = np.linspace(first, last, CURVE_POINTS)
    return Clock(basis, basis(fix_times).mean(axis=0), times, times)


@dataclass(frozen=True)
class Block:
    """Covariates with the coefficients c + Σ α·φ(t). Without `constant`, the φ span the c."""

    covariates: Covariates
    constant: bool
    clocks: dict[str, Clock]

    @property
    def width(self) -> int:
        """The parameters for each covariate."""
        return self.constant + sum(len(clock.means) for clock in self.clocks.values())

    def weights(self, times: Floats, varying: Sequence[str]) -> Floats:
        """Times × parameters, with the clocks that are not `varying` at their mean."""
        parts = [
            clock.basis(times) if name in varying else np.tile(clock.means, (len(times), 1))
            for name, clock in self.clocks.items()
        ]
        return np.hstack([np.ones((len(times), int(self.constant))), *parts])


@dataclass(frozen=True)
class Readout:
    """A term's mean over time or, with a clock, its curve: `weights` times the parameters."""

    term: str
    weights: Floats
    clock: str = ""
    times: Floats | None = None


@dataclass(frozen=True)
class MoveDesign:
    """The log rate of a move, per hour, is its row times the parameters. The intercept is first."""

    track: Track
    lattice: Lattice
    blocks: tuple[Block, ...]
    companions: tuple[str, ...]
    slicing: Slicing | None

    @property
    def size(self) -> int:
        return sum(block.width * len(block.covariates.names) for block in self.blocks)

    def tally(
        self, path: CellPath, others: Mapping[str, CellPath], folds: Ints | None = None
    ) -> Tally:
        return tally_path(path, self.slicing, [others[name] for name in self.companions], folds)

    def matrix(self, states: Ints) -> Floats:
        """States × directions × parameters."""
        slices, index = np.unique(states[:, SLICE], return_inverse=True)
        times: Floats = np.zeros(1)
        if self.slicing:
            times = self.slicing.start_of(slices) + self.slicing.seconds / 2
        matrix, start = np.empty((len(states), len(STEPS), self.size)), 0
        for block in self.blocks:
            weights = block.weights(times, list(block.clocks))[index, None]
            for values in np.moveaxis(block.covariates.at(states), 2, 0):
                matrix[:, :, start : start + block.width] = values[:, :, None] * weights
                start += block.width
        return matrix

    def readouts(self) -> list[Readout]:
        found, start = [], 0
        for block in self.blocks:
            for term in block.covariates.names:
                padding = ((0, 0), (start, self.size - start - block.width))
                found.append(Readout(term, np.pad(block.weights(np.zeros(1), ()), padding)))
                for name, clock in block.clocks.items():
                    weights = np.pad(block.weights(clock.times, [name]), padding)
                    found.append(Readout(term, weights, name, clock.labels))
                start += block.width
        return found


def build_move_design(
    formula: MovementFormula, tracks: TrackSet, animal: str, joint: Landscape | None = None
) -> MoveDesign:
    """With a dataset's landscape as `joint`, the layers enter as they do in its conductances."""
    lattice, track = Lattice(tracks.landscape), tracks.tracks[animal]
    companions = tuple(name for name in formula.targets("towards_animal") if name != animal)
    for name in companions:
        if name not in tracks.tracks:
            advice = did_you_mean(name, tracks.tracks) or f" They are {listed(tracks.tracks)}."
            raise InputError(f"'{name}' is not among the animals with a usable track.{advice}")
    slicing = _slicing(formula, tracks, animal)

    def pointing(direction: Direction) -> Covariates:
        target = direction.target
        match direction.kind:
            case "gradient":
                return drivers.gradient(target, lattice)
            case "towards":
                return drivers.towards(target, tracks.centres[target], animal, lattice, slicing)
            case "towards_animal":
                return drivers.towards_animal(target, companions.index(target), lattice)
        return drivers.persistence()

    located = _located(formula, lattice, joint)
    blocks = []
    for driver in formula.drivers:
        if driver.direction == Direction("towards_animal", animal):
            continue
        if driver.direction is None:
            covariates = located[term_name(driver.location)]
        else:
            covariates = pointing(driver.direction)
            if driver.location:
                design = drivers.layer_design(term_name(driver.location), tracks.landscape)
                names = tuple(column.name for column in design.columns)
                covariates = drivers.product(drivers.in_cell(names, design.matrix), covariates)
        # The intercept keeps a constant, which the lasso leaves alone.
        constant = covariates is drivers.CONSTANT or not driver.clocks
        clocks: dict[str, Clock] = {}
        for name, knots in driver.clocks.items():
            daily = name == "time_of_day"
            clock = (
                time_of_day(knots, tracks.solar_offset) if daily else calendar(knots, track.times)
            )
            clocks[name] = clock.centred() if constant or clocks else clock
        blocks.append(Block(covariates, constant, clocks))
    result = MoveDesign(track, lattice, tuple(blocks), companions, slicing)
    if result.size > MAX_COLUMNS:
        raise InputError(
            f"the formula has {result.size:,} coefficients, and the limit is {MAX_COLUMNS}. Use "
            "fewer knots or classes."
        )
    return result


def _slicing(formula: MovementFormula, tracks: TrackSet, animal: str) -> Slicing | None:
    """None if no driver changes with time. Another animal moves faster than a clock or a centre."""
    track = tracks.tracks[animal]
    seconds, others = track.usual_interval / 4, formula.targets("towards_animal")
    if all(name == animal for name in others):
        itself = Direction("towards_animal", animal)
        has_clocks = any(one.clocks for one in formula.drivers if one.direction != itself)
        centres = [tracks.centres[name] for name in formula.targets("towards")]
        if not has_clocks and all(one.periods is None for one in centres):
            return None
        seconds = float(np.clip(seconds, HOUR / 4, HOUR))
    return Slicing(float(track.times[0]), seconds)


def _located(
    formula: MovementFormula, lattice: Lattice, joint: Landscape | None
) -> dict[str, Covariates]:
    """The intercept and the terms of layers alone, by their names in the formula."""
    design = drivers.layer_design(formula.location_formula, joint or lattice.landscape)
    values = (
        drivers.values_on_scale_of(design, joint, lattice.landscape) if joint else design.matrix
    )
    found, start = {"": drivers.CONSTANT}, 0
    for driver, basis in zip(formula.located, design.bases, strict=True):
        names = tuple(column.name for column in basis.columns)
        own = values[:, start : start + len(names)]
        found[term_name(driver.location)] = (
            drivers.on_edge(names, own, lattice) if joint else drivers.in_cell(names, own)
        )
        start += len(names)
    return found
