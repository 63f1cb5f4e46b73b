"""The tests of layers by fits with the unexplained field.

A layer's test is its coefficient over its standard error, in the fit that gives its interval. So
the two tell one story. That error allows for the field, and is calibrated on displaced copies.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from icarscape._arrays import Floats, Ints
from icarscape._families.registry import HypothesisSettings
from icarscape._families.unexplained.fit import widened_moments
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.rounds import (
    UNSETTLED_GAIN,
    Round,
    first_and_last,
    held_priors,
)
from icarscape._families.unexplained.widening import chi_square, overdispersion, variance_factors
from icarscape._fitting.summary import usual_step
from icarscape._landscape.types import EDGE_LENGTH, Layer, Network
from icarscape._models.problem import Problem
from icarscape._models.size import FIELD_COPIES
from icarscape._progress import Progress, no_progress
from icarscape._selection.adjusting import Multiplicity
from icarscape._selection.layer_results import (
    LEVEL,
    MAIN_SHARE,
    MAX_NAMED,
    NO_EVIDENCE,
    POWER,
    LayerTest,
    LayerTests,
    PossibleEffects,
)
from icarscape._selection.ranks import RESEMBLANCE, likeness
from icarscape._selection.subjects import MAX_CLASSES, Subject, subjects_of

# The shares of a layer's level that go to its other tests. The straight line has the rest.
SHARES = {"curved": 0.1, "given": 0.3}
NARROW_MISS = 2 * LEVEL
# With a larger error than this many typical sizes, the likelihood is no parabola. A complete
# barrier's is endless, so there the score at the fit without the layer is tested.
MAX_WALD_ERROR = 2.0
# On real SNPs, the statistics of displaced curves have the long tail of an F with about this df.
CURVE_DF = 24


class _FieldFit:
    """One formula's fit, with the very numbers that a hypothesis would get."""

    def __init__(self, jacobian: Jacobian, layers: Sequence[str]) -> None:
        ridge_at, self._terrain = held_priors(jacobian.model), jacobian.problem.landscape
        self.round: Round = first_and_last(jacobian, ridge_at)[1]
        self._model = model = jacobian.model
        counts = [len(term.columns) for term in model.design.bases]
        places = np.split(np.arange(sum(counts)), np.cumsum(counts))
        self.columns: dict[str, Ints] = dict(zip(layers, places, strict=False))

    @cached_property
    def factors(self) -> Floats:
        return variance_factors(self.round, self._terrain)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The coefficients, and their covariance."""
        (estimates, covariance), own = widened_moments(self.round, self.factors), self._model
        return estimates[own.coefficients], covariance[own.coefficients, own.coefficients]

    def wald(self, layer: str) -> float | None:
        """The χ² of the layer's coefficients, or None if the fit or their errors cannot be used."""
        if not self.round.gain < UNSETTLED_GAIN:
            return None
        (estimates, covariance), own = self.moments, self.columns[layer]
        sizes = np.asarray(self._model.design.block.sizes)[own]
        if np.any(np.sqrt(covariance.diagonal()[own]) > MAX_WALD_ERROR * sizes):
            return None
        return chi_square(estimates[own], covariance[np.ix_(own, own)])

    def score(self, columns: Floats, given: int = 0, has_given: bool = False) -> float:
        """The χ² of further columns, over their overdispersion.

        The first `given` are only allowed for, and with `has_given` the fit has them already.
        """
        columns = (columns / np.maximum(np.abs(columns).max(axis=0), 1e-9)).astype(float)
        fitted = given if has_given else 0
        statistic = chi_square(*self.round.added_scores(columns.T[fitted:]), given - fitted)
        return statistic / overdispersion(self.round, self._terrain, columns, given)


class _Fits:
    """Makes a dataset's fits, which share one solver."""

    def __init__(self, problem: Problem, baseline: HypothesisSettings) -> None:
        self._problem, self._baseline = problem, baseline
        self._jacobian = Jacobian(problem, baseline)

    def __call__(self, layers: Sequence[str]) -> _FieldFit:
        # No layer should be credited for a power of distance that the weights have missed.
        lengths = [f"log({EDGE_LENGTH})"] if isinstance(self._problem.landscape, Network) else []
        formula = " + ".join([*layers, *lengths]) or "1"
        model = self._problem.model(self._baseline.model_copy(update={"formula": formula}))
        return _FieldFit(self._jacobian.of(model), layers)

    @cached_property
    def without_layers(self) -> _FieldFit:
        return self([])


@dataclass(frozen=True)
class _Found:
    """One layer's p-values by their kinds, and its one coefficient with its error, if it has."""

    p_values: dict[str, float]
    slope: tuple[float, float] | None = None
    p_curved_given_others: float = np.nan

    @property
    def shares(self) -> dict[str, float]:
        others = {kind: SHARES[kind] for kind in self.p_values if kind != "alone"}
        return others | {"alone": 1 - sum(others.values())}

    @property
    def combined(self) -> float:
        return min(1.0, *(p / self.shares[kind] for kind, p in self.p_values.items()))


def run_field_tests(
    problem: Problem, baseline: HypothesisSettings, progress: Progress = no_progress
) -> LayerTests:
    """Test every layer, by fits that have all of the `baseline` but its formula."""
    layers = dict(sorted(problem.landscape.tested_layers.items()))
    flow = baseline.covariance_kind.wording.flow
    if not layers:
        return LayerTests((), FIELD_COPIES, flow=flow)
    subjects, fits = subjects_of(layers), _Fits(problem, baseline)
    usable = [
        name
        for name, layer in layers.items()
        if np.ptp(layer.values) and len(layer.classes or ()) <= MAX_CLASSES
    ]
    whole = fits(usable) if len(usable) > 1 and "given" in subjects[usable[0]].kinds else None
    found: dict[str, _Found] = {}
    for name, layer in layers.items():
        progress((len(found) + 1) / (len(layers) + 1))
        if name in usable:
            found[name] = _test(name, subjects[name], fits, whole)
        else:
            plain = subjects[name].plain
            statistic = fits.without_layers.score(plain) if np.ptp(layer.values) else 0.0
            found[name] = _Found({"alone": _p(statistic, plain.shape[1])})

    # Šidák's step-down, from the strongest layer. The first to fail sets the level for the rest.
    tests, adjusted, level = {}, 0.0, LEVEL
    for done, name in enumerate(sorted(found, key=lambda name: found[name].combined)):
        left = Multiplicity(len(found) - done)
        level = left.raw_level(LEVEL) if adjusted <= LEVEL else level
        adjusted = max(adjusted, left.adjusted(found[name].combined))
        test = _result(name, layers[name], found[name], adjusted, level)
        tests[name] = _with_others(test, whole) if whole and name in usable else test
    return LayerTests(tuple(tests[name] for name in layers), FIELD_COPIES, flow=flow)


def _p(statistic: float, count: int) -> float:
    return float(special.chdtrc(count, max(statistic, 0.0)))


def _test(name: str, subject: Subject, fits: _Fits, whole: _FieldFit | None) -> _Found:
    count, alone = subject.plain.shape[1], fits([name])
    curved = subject.columns[:, subject.kinds.get("curved", slice(0))]

    def p_values(fit: _FieldFit) -> tuple[float, float]:
        """Of the line or the classes, and of the curve."""
        if (statistic := fit.wald(name)) is None:
            others = [other for other in fit.columns if other != name]
            fit = fits(others) if others else fits.without_layers
            statistic = fit.score(subject.plain)
        if not (terms := curved.shape[1]):
            return _p(statistic, count), np.nan
        with_bends = max(statistic + fit.score(curved, count, name in fit.columns), 0.0)
        return _p(statistic, count), float(special.fdtrc(terms, CURVE_DF, with_bends / terms))

    line, curve = p_values(alone)
    given, curve_given = p_values(whole) if whole else (np.nan, np.nan)
    found = {"alone": line, "curved": curve, "given": given}
    (estimate, *_), covariance = alone.moments
    has_slope = count == 1 and alone.wald(name) is not None
    slope = (float(estimate), float(np.sqrt(covariance[0, 0]))) if has_slope else None
    return _Found({kind: p for kind, p in found.items() if not np.isnan(p)}, slope, curve_given)


def _result(name: str, layer: Layer, found: _Found, adjusted: float, level: float) -> LayerTest:
    p_values, level, possible = found.p_values, level * found.shares["alone"], None
    if found.slope:
        step = 1.0 if layer.classes else usual_step(layer)
        estimate, error = np.array(found.slope) * (
            1 if layer.classes else step / layer.values.std()
        )
        margin = -special.ndtri(level / 2) * error
        sizes = estimate - margin, estimate + margin, margin + special.ndtri(POWER) * error
        possible = PossibleEffects(step, *map(float, sizes))
    test = LayerTest(
        name,
        p_values["alone"],
        p_values.get("curved", np.nan),
        p_values.get("given", np.nan),
        p_adjusted=adjusted,
        is_broad=False,
        surrogates=FIELD_COPIES,
        possible=possible,
        level=level,
        fails_narrowly=p_values["alone"] <= LEVEL < adjusted <= NARROW_MISS,
    )
    if test.supported and test.rests_on_curve:
        return replace(test, p_curved_given_others=found.p_curved_given_others)
    return test


def _with_others(test: LayerTest, whole: _FieldFit) -> LayerTest:
    """With the layers that it resembles, and any on which its support is conditional."""
    estimates, covariance = whole.moments
    information, own = np.linalg.inv(covariance), whole.columns[test.layer]

    def whitened(rows: Ints, values: Floats) -> Floats:
        return np.linalg.solve(np.linalg.cholesky(information[np.ix_(rows, rows)]), values)

    alike: dict[str, float] = {}
    pulls: dict[str, float] = {}
    for name, other in whole.columns.items():
        if name != test.layer:
            across = whitened(own, information[np.ix_(own, other)])
            overlaps = whitened(other, across.T)
            alike[name] = likeness(overlaps)
            pulls[name] = float(np.linalg.norm(across @ estimates[other]))
    names = sorted(alike, key=lambda name: -abs(alike[name]))
    test = replace(test, alike={n: alike[n] for n in names if abs(alike[n]) >= RESEMBLANCE})
    is_conditional = test.rests_on_others and test.verdict != NO_EVIDENCE
    return replace(test, conditional_on=_chief(pulls)) if is_conditional else test


def _chief(pulls: Mapping[str, float]) -> tuple[str, ...]:
    """The few layers whose absence would move this one's estimate most."""
    names = sorted(pulls, key=lambda name: -pulls[name])
    totals = np.cumsum([pulls[name] for name in names])
    return tuple(names[: min(MAX_NAMED, 1 + int(np.searchsorted(totals, MAIN_SHARE * totals[-1])))])
