"""The predictor of log conductance: a formula on layers that may be smoothed, and other terms."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._config.landscape import no_such_layer
from icarscape._landscape.types import Landscape, Layer
from icarscape._messages import InputError, did_you_mean
from icarscape._models.design import DesignMatrix, build_design
from icarscape._models.factors import Values
from icarscape._models.formula import formula_layers, layers_in, parse_formula
from icarscape._models.parameters import Block, Layout, LengthWording
from icarscape._models.unexplained import UnexplainedField

# The step in a log radius over which columns are differenced. It leaves an error near 1e-9.
DIFFERENCE = 1e-4


class PredictorTerm(Protocol):
    """A linear map from a block of coefficients to the cells. It need never be a dense matrix."""

    @property
    def name(self) -> str:
        """The name of its block."""

    @property
    def block(self) -> Block: ...

    def apply(self, coefficients: Floats, cells: Ints | slice = slice(None)) -> Floats:
        """Its value at these cells. With a draw in each column, the result is cells × draws."""

    def pull_back(self, by_cell: Floats) -> Floats:
        """From the derivatives by each cell's value to those by its coefficients."""


@dataclass(frozen=True)
class Predictor:
    """Each cell's log conductance, less the intercept, as the sum of its terms."""

    design: DesignMatrix  # with any radii at their starting values
    smoothing: "Smoothing | None" = None
    terms: tuple[PredictorTerm, ...] = ()  # besides the formula

    @property
    def unexplained(self) -> UnexplainedField | None:
        """The unexplained field, which is the last term if there is one."""
        return next((term for term in self.terms if isinstance(term, UnexplainedField)), None)

    @property
    def radii(self) -> tuple[Block, ...]:
        return self.smoothing.parameters if self.smoothing else ()

    @property
    def is_uniform(self) -> bool:
        return not (self.design.columns or self.terms)

    def design_at(self, log_radii: Floats) -> DesignMatrix:
        return self.smoothing.design(log_radii) if self.smoothing and self.radii else self.design

    def shift(self, values: Values, log_radii: Floats) -> Floats:
        """What other values of the layers add to the formula's columns, as they were standardised.

        It is NaN or infinite where they leave the formula undefined.
        """
        design = self.design_at(log_radii)
        if self.smoothing:
            values = self.smoothing.applied_to(values, log_radii)
        with np.errstate(all="ignore"):
            return design.at(values, len(design.matrix)) - design.matrix

    def evaluate(
        self, layout: Layout, parameters: Floats
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The values, and a function from the derivatives by them to those by all parameters."""
        radii = parameters[layout["radii"]]
        terms = (self.design_at(radii), *self.terms)

        def pull_back(by_cell: Floats) -> Floats:
            gradient = np.zeros(len(parameters))
            for term in terms:
                gradient[layout[term.name]] = term.pull_back(by_cell)
            if self.smoothing and self.radii:
                coefficients = parameters[layout["coefficients"]]
                gradient[layout["radii"]] = self.smoothing.pull_back(radii, coefficients, by_cell)
            return gradient

        return _total(terms, layout, parameters, slice(None)), pull_back

    def at_cells(self, layout: Layout, draws: Floats, cells: Ints | slice) -> Floats:
        """Cells × draws, for draws of the parameters in rows. No radius may be estimated."""
        return _total((self.design, *self.terms), layout, draws.T, cells)


def _total(
    terms: tuple[PredictorTerm, ...], layout: Layout, parameters: Floats, cells: Ints | slice
) -> Floats:
    first, *others = (term.apply(parameters[layout[term.name]], cells) for term in terms)
    return sum(others, first)


class RadiusWording(LengthWording):
    meaning = "the radius over which {} counts"


def smoothed(landscape: Landscape, values: Floats, radius: float) -> Floats:
    """The mean over the cells with data, by Gaussian weights whose sd is `radius` metres."""

    def weights(count: int, step: float) -> Floats:
        steps = np.arange(count) * step / radius
        # Far weights become zeros, as numbers near underflow are slow to multiply.
        kernel = np.exp(-(np.minimum(steps, 12) ** 2) / 2) * (steps < 12)
        return kernel[np.abs(np.arange(count)[:, None] - np.arange(count))]

    grid, mask = landscape.grid, landscape.mask
    down = weights(grid.rows, grid.cell_heights.mean())
    across = weights(grid.columns, grid.cell_widths.mean())
    raster = np.zeros(mask.shape)
    raster[mask] = values
    if mask.all():
        return (down @ raster @ across / np.outer(down.sum(axis=0), across.sum(axis=0))).ravel()
    return (down @ raster @ across)[mask] / (down @ mask @ across)[mask]


class Smoothing:
    """A formula's columns as a function of its layers' log radii.

    Smoothed layers are standardised afresh, or a wider radius would need a larger coefficient.
    """

    def __init__(
        self, formula: str, landscape: Landscape, radii: Mapping[str, float | None]
    ) -> None:
        self.names, layers = tuple(radii), dict(landscape.layers)
        self._radii, self._unsmoothed = dict(radii), landscape.layers
        for name, radius in radii.items():
            if name not in (used := formula_layers(formula)):
                advice = did_you_mean(name, used)
                raise InputError(f"it smooths '{name}', which is not in its formula.{advice}")
            if name not in layers:
                raise InputError(no_such_layer(name, layers))
            layers[name] = _as_amount(name, layers[name])
            if radius:
                values = smoothed(landscape, layers[name].values, radius)
                layers[name] = replace(layers[name], values=values)
        self._formula, self._landscape = formula, replace(landscape, layers=layers)
        self._estimated = sorted(name for name, radius in radii.items() if not radius)
        _refuse_thresholds(formula, self._estimated)

        grid = landscape.grid
        cell = np.log(grid.cell_widths.mean() * grid.cell_heights.mean()) / 2
        # From a third of a cell, which changes next to nothing, to half the landscape's width.
        low, high = cell - np.log(3), cell + np.log(max(landscape.cell_count, 16) / 4) / 2
        half = (high - low) / 2
        self.start = np.full(len(self._estimated), low + half)
        self.parameters = tuple(
            Block(f"radius[{name}]", low + half, half / 2, (half, half), wording=RadiusWording)
            for name in self._estimated
        )

    def landscape(self, log_radii: Floats) -> Landscape:
        layers = dict(self._landscape.layers)
        for name, radius in zip(self._estimated, np.exp(log_radii), strict=True):
            values = smoothed(self._landscape, layers[name].values, radius)
            layers[name] = replace(layers[name], values=values)
        return replace(self._landscape, layers=layers)

    def applied_to(self, values: Values, log_radii: Floats) -> Values:
        """Other values of the landscape's layers, smoothed as its own are."""
        radii = self._radii | dict(zip(self._estimated, np.exp(log_radii), strict=True))
        result = dict(values)
        for name, radius in radii.items():
            assert radius
            amounts = 100 * values[name] if self._unsmoothed[name].classes else values[name]
            result[name] = smoothed(self._landscape, amounts, radius)
        return result

    def design(self, log_radii: Floats) -> DesignMatrix:
        return build_design(self._formula, self.landscape(log_radii))

    def pull_back(self, log_radii: Floats, coefficients: Floats, by_cell: Floats) -> Floats:
        """The derivatives by the radii: by differences, as a layer may go through any function."""

        def total(moved: Floats) -> float:
            return float(by_cell @ self.design(moved).matrix @ coefficients)

        steps = DIFFERENCE * np.eye(len(log_radii))
        changes = [total(log_radii + step) - total(log_radii - step) for step in steps]
        return np.array(changes) / (2 * DIFFERENCE)


def _as_amount(name: str, layer: Layer) -> Layer:
    if layer.values.min() == layer.values.max():
        raise InputError(f"'{name}' is the same everywhere, so it cannot be smoothed.")
    if not layer.classes:
        return layer
    if len(layer.classes) > 2:
        raise InputError(
            f"'{name}' has {len(layer.classes)} classes, which cannot be averaged. Add a layer "
            "from the same file whose `classes` merge them into two, and smooth that."
        )
    return Layer(100 * layer.values, units=f"% {layer.classes[1]}")


def _refuse_thresholds(formula: str, estimated: list[str]) -> None:
    for factor in (factor for term in parse_formula(formula) for factor in term):
        compares = any(isinstance(node, ast.Compare) for node in ast.walk(factor.tree))
        if compares and layers_in(factor.tree) & set(estimated):
            raise InputError(
                f"{factor.text} jumps as the radius changes, so that cannot be estimated. Give "
                "the radius in metres under `smooth`."
            )
