"""A model's parameters as named blocks, each with its start, range, prior, transform and words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.hypotheses import CoefficientPrior, PriorSettings
from icarscape._inference.optimiser import Region
from icarscape._inference.priors import (
    Independent,
    Lasso,
    LogOfHalfNormal,
    LogOfInverseGamma,
    Normal,
    Part,
    SharedScale,
)
from icarscape._messages import InputError, length, listed

# How far maximum likelihood may stray from the start, in typical sizes.
SEARCH_RANGE = 25.0
# The unexplained field's blocks, which come last.
FIELD_KNOTS, FIELD_SD, FIELD_RANGE = "unexplained knots", "unexplained_sd", "unexplained_range"


class BlockWording:
    """What the report says of a block's estimates. By default it only tabulates them.

    A fit stores the name of the class, so define a subclass in a module that is always imported.
    """

    by_name: ClassVar[dict[str, type["BlockWording"]]] = {}

    def __init_subclass__(cls) -> None:
        cls.by_name[cls.__name__] = cls

    def sentence(self, term: str, estimate: float, lower: float, upper: float) -> str:
        """A sentence on one estimate, its transform undone. Missing 95% limits are NaN."""
        return ""


class LengthWording(BlockWording):
    """The sentence on a length in metres."""

    meaning = ""  # with {} for what stands between the brackets of its name

    def sentence(self, term: str, estimate: float, lower: float, upper: float) -> str:
        what = self.meaning.format(term.partition("[")[2].removesuffix("]"))
        if not lower <= upper:
            return f"The data cannot pin down {what}: the search ended at {length(estimate)}."
        limits = f"from {length(lower)} to {length(upper)}"
        return f"{what[0].upper()}{what[1:]} is {limits} (95% interval)."


@dataclass(frozen=True, eq=False)
class Block:
    """Parameters that belong together. All its numbers are on the scale of its transform."""

    name: str
    # Where the search starts. A function puts off a costly start until it is needed.
    start: Floats | float | Callable[[], float]
    # The prior is normal around the start with this sd, but for the places listed in `priors`.
    spread: Floats | float = np.nan
    reach: tuple[float, float] = (SEARCH_RANGE, SEARCH_RANGE)  # below and above the start
    transform: Literal["identity", "log", "logit"] = "log"
    wording: type[BlockWording] | None = None
    terms: tuple[str, ...] | None = None  # its parameters' names, unless it is just one
    sizes: Floats | float = 1.0  # a large but ordinary change in each, and the unit of `reach`
    priors: tuple[tuple[Ints, Part], ...] = ()
    # Whether maximum likelihood keeps its normal prior too, as the data often say little of it.
    is_held: bool = False

    def __post_init__(self) -> None:
        covered = sum(len(places) for places, _ in self.priors)
        if covered < len(self.names) and not np.all(np.greater(self.spread, 0)):
            raise TypeError(f"the block '{self.name}' needs a prior for each of its parameters")

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,) if self.terms is None else self.terms


class Layout:
    """The blocks, laid end to end in one vector, in groups by their role in the model.

    `layout[name]` is the slice of the vector that holds a block, or all the blocks of a role.
    """

    def __init__(self, roles: Mapping[str, tuple[Block, ...]]) -> None:
        self.names: tuple[str, ...] = ()
        self.roles: tuple[str, ...] = ()  # of each parameter
        self.blocks = [block for group in roles.values() for block in group]
        self._places: dict[str, slice] = {}
        for role, group in roles.items():
            first = len(self.names)
            for block in group:
                self._place(block.name, len(self.names), len(self.names) + len(block.names))
                self.names += block.names
                self.roles += (role,) * len(block.names)
            self._place(role, first, len(self.names))

    def _place(self, name: str, start: int, stop: int) -> None:
        if self._places.setdefault(name, slice(start, stop)) != slice(start, stop):
            raise TypeError(f"two blocks of parameters are named '{name}'")

    def __getitem__(self, name: str) -> slice:
        return self._places[name]

    def indices(self, *names: str) -> Ints:
        """The places of these blocks' or roles' parameters."""
        return np.concatenate([np.arange(len(self.names))[self[name]] for name in names])

    def each(self, value: Callable[[Block], object]) -> np.ndarray:
        """For each parameter, a value of its block's."""
        parts = [np.broadcast_to(np.array(value(one)), len(one.names)) for one in self.blocks]
        return np.concatenate(parts) if parts else np.empty(0)

    @property
    def logged(self) -> Bools:
        """Whether each parameter is a log, or log odds."""
        return self.each(lambda block: block.transform != "identity")

    @property
    def start(self) -> Floats:
        return self.each(lambda one: one.start() if callable(one.start) else one.start) * 1.0

    def region(self, is_smooth: bool) -> Region:
        start, sizes = self.start, self.each(lambda block: block.sizes) * 1.0
        below, above = self.each(lambda one: one.reach[0]), self.each(lambda one: one.reach[1])
        return Region(start - sizes * below, start + sizes * above, sizes, is_smooth)

    def holds(self) -> tuple[Floats, Floats]:
        """The centres and precisions of the priors that are held. The others have zeros."""
        centres = self.each(lambda block: block.start if block.is_held else 0.0)
        return centres, self.each(lambda block: block.spread**-2 if block.is_held else 0.0)

    def penalties(self) -> list[tuple[Ints, SharedScale]]:
        """The groups that maximum likelihood also shrinks, such as a spline's bends."""
        return [(at, part) for at, part in self._listed() if isinstance(part, SharedScale)]

    def prior(self, settings: PriorSettings) -> Independent:
        """The blocks' priors, with any that the user has given in their place."""
        start, spreads = self.start, self.each(lambda block: block.spread)

        def normal(places: Ints) -> Normal:
            return Normal(start[places], np.diag(spreads[places] ** 2))

        linear, given = self._linear(), settings.coefficients
        shrunk = self.shrunk_by_lasso() if settings.lasso else linear[:0]
        linear = np.setdiff1d(linear, shrunk)
        parts = [
            (linear, self.given_normal(given) if given else normal(linear)),
            *self._listed(settings),
        ]
        if settings.lasso:
            sizes = self.each(lambda block: block.sizes)[shrunk]
            parts.append((shrunk, Lasso(sizes, settings.lasso.scale)))
        rest = np.setdiff1d(np.arange(len(start)), np.concatenate([at for at, _ in parts]))
        parts.append((rest, normal(rest)))
        return Independent(tuple(part for part in parts if len(part[0])))

    def shrunk_by_lasso(self) -> Ints:
        """The places of the coefficients, but for the bends that have a prior of their own."""
        return np.intersect1d(self._linear(), self.indices("coefficients"))

    def given_normal(self, given: CoefficientPrior) -> Normal:
        """The user's prior on the intercept and coefficients. This raises any fault in it."""
        names = [self.names[place] for place in self._linear()]
        size = len(names)
        rows = [row for row in np.atleast_1d(np.array(given.covariance, object)) if np.ndim(row)]
        for key, values in [
            ("mean", given.mean),
            *(("covariance", v) for v in [given.covariance, *rows]),
        ]:
            if not isinstance(values, float) and len(values) != size:
                raise InputError(
                    f"the prior's {key} has {len(values)} entries where {size} are needed, for "
                    f"{listed(names, most=30)}."
                )
        covariance = np.array(given.covariance)
        if covariance.ndim < 2:
            covariance = np.diag(np.broadcast_to(covariance, size))
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
            raise InputError("the prior's covariance must be symmetric and positive definite.")
        return Normal(np.broadcast_to(given.mean, size), covariance)

    def _linear(self) -> Ints:
        places = self.indices("intercept", "coefficients")
        for listed_places, _ in self._listed():
            places = np.setdiff1d(places, listed_places)
        return places

    def _listed(self, settings: PriorSettings | None = None) -> list[tuple[Ints, Part]]:
        found, given = [], settings.nugget if settings else None
        for block in self.blocks:
            for places, part in block.priors:
                if block.name == "nugget" and given and given.variance:
                    part = LogOfHalfNormal(given.variance)
                elif block.name == "nugget" and given and given.shape and given.scale:
                    part = LogOfInverseGamma(given.shape, given.scale)
                found.append((self.indices(block.name)[places], part))
        return found
