"""The methods' sentences on the hypotheses: their conductance, covariance and likelihood."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from icarscape._families.family import Family
from icarscape._families.registry import FAMILIES, HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._landscape.types import Network, Terrain
from icarscape._messages import counted
from icarscape._models.formula import formula_layers, has_spline
from icarscape._models.observations import Observations
from icarscape._models.size import FIELD_COPIES, MAX_KNOTS
from icarscape._models.unexplained import MEAN_SD, SDS
from icarscape._report.citations import Citer
from icarscape._report.direction_words import direction_methods
from icarscape._report.words import all_of, exact, quoted
from icarscape._selection.ranking import DatasetResults

Hypotheses = Mapping[str, HypothesisSettings]

_MEANS = {
    "geometric-mean": "geometric mean",
    "mean-conductance": "mean",
    "mean-resistance": "harmonic mean",
}
_WEIGHTS = {"equal": "1", "1/d": "1/length", "1/d^2": "1/length²"}


def grouped(
    hypotheses: Hypotheses, words: Callable[[HypothesisSettings], str]
) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, one in hypotheses.items():
        groups.setdefault(words(one), []).append(name)
    return groups


def subject(names: list[str], hypotheses: Hypotheses) -> str:
    return "We" if len(names) == len(hypotheses) else f"For {quoted(names)} we"


def by_family(results: DatasetResults) -> dict[Family, dict[str, HypothesisSettings]]:
    """The dataset's hypotheses, in the order of the list of families."""
    groups: dict[Family, dict[str, HypothesisSettings]] = {one: {} for one in FAMILIES.values()}
    for name, one in results.hypotheses.items():
        groups[one.settings.family][name] = one.settings
    return {family: group for family, group in groups.items() if group}


def model_methods(results: DatasetResults, cite: Citer) -> Iterator[str]:
    hypotheses = {name: one.settings for name, one in results.hypotheses.items()}
    yield from _structure(hypotheses, results.dataset.sampled.landscape, cite)
    for family, group in by_family(results).items():
        method = partial(family.wording.method, df=results.dataset.observations.df)
        for text, names in grouped(group, method).items():
            yield text.format(we=subject(names, hypotheses), names=quoted(names))
        yield from _sources(family, results.dataset, cite)
        yield from (family.wording.choices(*named) for named in group.items())
    if noisy := [name for name, one in hypotheses.items() if one.sample_noise]:
        yield (
            f"{subject(noisy, hypotheses)} gave each sample's nugget a log-normal multiplier. "
            "These were integrated out by Laplace's approximation, with a log-normal prior on "
            "their spread."
        )
        fitted_noise = (results.hypotheses[name].summary.multipliers for name in noisy)
        if any(one is not None and (one == 1).any() for one in fitted_noise):
            yield "The multiplier was held at 1 for any sample that was unusually like another."
    yield from _unexplained(results, hypotheses)
    for name, one in hypotheses.items():
        if choices := list(_choices(one)):
            yield f"In '{name}', {all_of(choices)}."
    if any(one.covariance_kind.is_genealogical for one in hypotheses.values()):
        yield _migrants(results.dataset.observations)
    yield from direction_methods(results)
    fitted = (one.settings for one in results.hypotheses.values() if one.summary.fit.names)
    if any(has_spline(one.formula) or has_spline(one.environment or "1") for one in fitted):
        yield (
            "Terms s() were cubic B-splines on evenly spaced knots. Unless marked otherwise, they "
            "had a second-difference penalty, whose variance had a scaled inverse-χ² prior."
        )


def _sources(family: Family, dataset: Dataset, cite: Citer) -> Iterator[str]:
    """Cite what a family's own sentence names, and add what that leaves unsaid."""
    if family.needs_alleles:
        cite("hanks2013")
    elif family.has_nugget:
        cite("hankshooten2013")
        yield _degrees_of_freedom(dataset)
    elif getattr(family, "sample_effects", False):
        yield f"That regression is the one of {cite.by_name('clarke2002')}."


def _degrees_of_freedom(dataset: Dataset) -> str:
    if dataset.is_df_calibrated:
        return (
            "The degrees of freedom were calibrated on the variance of the score between blocks "
            "of neighbouring loci, with Satterthwaite's estimate as their upper limit."
        )
    if dataset.observations.df == dataset.loci:
        return "The degrees of freedom were the number of loci."
    if dataset.observations.df == dataset.effective_df:
        return "The degrees of freedom were Satterthwaite's estimate, from a fit of distance alone."
    return "The degrees of freedom were set in advance."


def _structure(hypotheses: Hypotheses, landscape: Terrain, cite: Citer) -> Iterator[str]:
    if conducting := {name: one for name, one in hypotheses.items() if one.uses_conductance}:
        yield from _conductance(conducting, landscape, cite)
    for text, names in grouped(hypotheses, _field).items():
        yield f"{subject(names, hypotheses)} modelled genetic variation as {text}."


def _unexplained(results: DatasetResults, hypotheses: Hypotheses) -> Iterator[str]:
    if not (names := [name for name, one in hypotheses.items() if one.unexplained]):
        return
    yield (
        f"{subject(names, hypotheses)} added to log conductance an unexplained field: a Matérn "
        f"random field of smoothness 1, interpolated between up to about {MAX_KNOTS} knots. Its "
        f"standard deviation had an exponential prior of mean {MEAN_SD:g}, on values from "
        f"{SDS[0]:g} to {SDS[-1]:g}."
    )
    sampled = [name for name in names if results.hypotheses[name].summary.posterior]
    integrated = "The field, its standard deviation and its range were integrated out"
    if not sampled:
        yield f"{integrated}, with Laplace's approximation for the field."
    elif len(sampled) == len(names):
        yield f"{integrated}, and posteriors were sampled with the field among the parameters."
    else:
        yield f"{integrated}, with Laplace's approximation or, for {quoted(sampled)}, by sampling."
    if any(formula_layers(hypotheses[name].conductance_formula) for name in names):
        yield (
            "In a fit with that field, each coefficient's variance was multiplied by the mean "
            f"squared score statistic of up to {FIELD_COPIES} displaced copies of its layer, where "
            "that was above 1."
        )


def _conductance(hypotheses: Hypotheses, landscape: Terrain, cite: Citer) -> Iterator[str]:
    place = "each end of an edge" if isinstance(landscape, Network) else "a cell"
    formulas = "; ".join(_named_formula(name, one.formula) for name, one in hypotheses.items())
    has_layers = any(formula_layers(one.formula) for one in hypotheses.values())
    if all(one.formula == "1" for one in hypotheses.values()):
        yield f"In {quoted(hypotheses)}, conductance depended on no layer."
    else:
        yield (
            f"We fitted {counted(len(hypotheses), 'formula')} for the log conductance of {place} "
            f"({formulas}){', with continuous layers standardised' if has_layers else ''}."
        )
    groups = grouped(hypotheses, lambda one: _edge(one, landscape, cite))
    for text, names in groups.items():
        yield f"In {quoted(names)}, an {text}." if len(groups) > 1 else f"An {text}."


def _named_formula(name: str, formula: str) -> str:
    if name == formula:
        return formula
    return f"'{name}': {'a constant' if formula == '1' else formula}"


def _edge(one: HypothesisSettings, landscape: Terrain, cite: Citer) -> str:
    if one.edge_rule == "hanks-hooten":
        return f"edge's conductance was given by equation 12 of {cite.by_name('hankshooten2013')}"
    is_network = isinstance(landscape, Network)
    parts = "ends" if is_network else "cells"
    mean = f"the {_MEANS[one.edge_rule]} of its two {parts}' conductances"
    if start := one.covariance_kind.wording.edge:
        return f"{start} {mean}"
    factor = "a factor for its direction and the cells' shape"
    if is_network:
        factor = f"the weight {_WEIGHTS.get(one.weights or '1/d', one.weights)}"
    return f"edge's conductance was {mean}, times {factor}"


def _field(one: HypothesisSettings) -> str:
    kind = one.covariance_kind
    if one.takes_any_distance and kind.wording.distance:
        return f"following {kind.wording.distance}"
    return kind.wording.field + (
        f" (smoothness {one.smoothness:g})" if "smoothness" in kind.keys else ""
    )


def _choices(one: HypothesisSettings) -> Iterator[str]:
    if one.rho:
        yield f"ρ was fixed at {one.rho:g}"
    if one.range:
        yield f"the range was fixed at {exact(one.range)} m"
    for name, radius in one.radii.items():
        size = f"standard deviation {exact(radius)} m" if radius else "estimated width"
        yield f"{name} was smoothed with a Gaussian kernel of {size}"
    if one.environment:
        null = "the Wishart fit without it" if one.is_spatial else "a circuit fit without it"
        yield (
            f"each locus had its own normally distributed slopes on {one.environment}, with each "
            "term tested against displaced copies and random sign changes in the eigenbasis "
            f"of {null}"
        )
    if one.resolutions:
        sizes = all_of(map(exact, sorted(one.resolutions)))
        yield f"the fit was repeated with cells of {sizes} m"
    if one.nugget != "constant":
        yield "each population's nugget was divided by its sample size"


def _migrants(seen: Observations) -> str:
    text = (
        "The number of migrants between neighbours was half the nugget times their conductance, "
        f"and the ploidy was {seen.mean_ploidy:.3g}."
    )
    if not seen.are_populations:
        return text
    return (
        f"{text} In the coalescent fits, each population's nugget was divided by its sample size, "
        "and a prior tied their mean to the gene diversity within populations."
    )
