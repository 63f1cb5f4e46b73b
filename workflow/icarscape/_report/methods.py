"""A methods paragraph that describes what was run, for pasting into a paper."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from icarscape import __version__
from icarscape._config.hypotheses import PriorSettings
from icarscape._families.derived import without_knots
from icarscape._families.family import AIC, Family
from icarscape._families.registry import FAMILIES, CoreStudy, HypothesisSettings
from icarscape._fitting.dataset import adjustment
from icarscape._inference.emulated import TRUSTED_ERROR
from icarscape._inference.priors import LASSO_SCALE, LASSO_SHAPE
from icarscape._landscape.types import Network, Terrain
from icarscape._messages import counted, length, listed
from icarscape._models.formula import formula_layers, has_spline
from icarscape._models.observations import Observations
from icarscape._models.size import FIELD_COPIES, MAX_KNOTS
from icarscape._report.direction_words import direction_methods
from icarscape._report.filter_words import filter_sentence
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


def quoted(names: Iterable[str]) -> str:
    return listed((f"'{name}'" for name in names), 50)


def subject(names: list[str], hypotheses: Hypotheses) -> str:
    return "We" if len(names) == len(hypotheses) else f"For {quoted(names)} we"


def method_sentences(hypotheses: Hypotheses, landscape: Terrain) -> Iterator[str]:
    if conducting := {name: one for name, one in hypotheses.items() if one.uses_conductance}:
        yield from _conductance(conducting, landscape)
    for text, names in grouped(hypotheses, _field).items():
        yield f"{subject(names, hypotheses)} modelled genetic variation as {text}."
    if noisy := [name for name, one in hypotheses.items() if one.sample_noise]:
        yield (
            f"{subject(noisy, hypotheses)} gave each sample's nugget a log-normal multiplier, "
            "integrated out by Laplace's approximation, with a log-normal prior on their spread."
        )
    if with_field := [name for name, one in hypotheses.items() if one.unexplained]:
        yield (
            f"{subject(with_field, hypotheses)} added to log conductance a Matérn random field of "
            f"smoothness 1, interpolated between up to about {MAX_KNOTS} knots. The field, its "
            "standard deviation (with an exponential prior of mean 1) and its range were "
            "integrated out, by Laplace's approximation unless MCMC was used. Each coefficient's "
            f"variance was multiplied by the mean squared score statistic of {FIELD_COPIES} "
            "displaced copies of its layer, where that was above 1."
        )
    for name, one in hypotheses.items():
        if choices := list(_choices(one)):
            yield f"In '{name}', {listed(choices)}."


def _conductance(hypotheses: Hypotheses, landscape: Terrain) -> Iterator[str]:
    place = "each end of an edge" if isinstance(landscape, Network) else "a cell"
    formulas = "; ".join(f"'{name}': {one.formula}" for name, one in hypotheses.items())
    has_layers = any(formula_layers(one.formula) for one in hypotheses.values())
    yield (
        f"We fitted {counted(len(hypotheses), 'formula')} for the log conductance of {place} "
        f"({formulas}){', with continuous layers standardised' if has_layers else ''}."
    )
    groups = grouped(hypotheses, lambda one: _edge(one, landscape))
    for text, names in groups.items():
        yield f"In {quoted(names)}, an {text}." if len(groups) > 1 else f"An {text}."


def _edge(one: HypothesisSettings, landscape: Terrain) -> str:
    if one.edge_rule == "hanks-hooten":
        return "edge's conductance was given by equation 12 of Hanks & Hooten (2013)"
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
        yield f"the range was fixed at {length(one.range)}"
    for name, radius in one.radii.items():
        size = f"standard deviation {length(radius)}" if radius else "estimated width"
        yield f"{name} was smoothed with a Gaussian kernel of {size}"
    if one.environment:
        null = "the Wishart fit without it" if one.is_spatial else "a circuit fit without it"
        yield (
            f"each locus had its own normally distributed slopes on {one.environment}, with each "
            "term tested against displaced copies and random sign changes in the eigenbasis "
            f"of {null}"
        )
    if one.resolutions:
        sizes = listed(f"{metres:,.10g}" for metres in sorted(one.resolutions))
        yield f"the fit was repeated with cells of {sizes} m"
    if one.nugget != "constant":
        yield "each population's nugget was divided by its sample size"


_SAMPLERS = {
    "independence": "independence Metropolis–Hastings with a fitted mixture of t distributions",
    "nuts": "the No-U-Turn sampler",
    "metropolis": "adaptive random-walk Metropolis",
}
_EMULATED = (
    " (a Gaussian process, checked against exact values, stood in for a costly log-likelihood "
    f"wherever its standard error was below {TRUSTED_ERROR})"
)
_REFERENCES = {
    "Hanks (2013)": "Hanks, E. M. (2013). Statistical models for animal movement and landscape "
    "connectivity. PhD dissertation, Colorado State University.",
    "Hanks & Hooten": "Hanks, E. M. & Hooten, M. B. (2013). Circuit theory and model-based "
    "inference for landscape connectivity. Journal of the American Statistical Association, 108, "
    "22–33.",
    "Park & Casella": "Park, T. & Casella, G. (2008). The Bayesian lasso. Journal of the American "
    "Statistical Association, 103, 681–686.",
    "Smouse–Peakall": "Smouse, P. E. & Peakall, R. (1999). Spatial autocorrelation analysis of "
    "individual multiallele and multilocus genetic structure. Heredity, 82, 561–573.",
}


def methods_paragraph(study: CoreStudy, results: DatasetResults) -> str:
    parts = (_data, filter_sentence, _missing, _model, _inference, _comparison)
    return " ".join(sentence for part in parts if (sentence := part(study, results)))


def references(paragraph: str) -> list[str]:
    return [reference for mention, reference in _REFERENCES.items() if mention in paragraph]


def _data(study: CoreStudy, results: DatasetResults) -> str:
    dataset = results.dataset
    landscape, observations = dataset.sampled.landscape, dataset.observations
    units = counted(
        len(observations.nodes), "population" if dataset.between_populations else "sample"
    )
    loci = f" at {counted(dataset.loci, 'locus', 'loci')}" if dataset.loci else ""
    measure = "simulated genetic distance" if dataset.truth else dataset.measure
    if all(family.needs_alleles for family in _by_family(results)):
        measure = "differences in alleles"
    start = f"We analysed the {measure} between {units}{loci} with icarscape {__version__}."
    settings = [one.settings for one in results.hypotheses.values()]
    # The tests of layers, and of an environment with no field, are made on the circuit.
    uses_graph = results.layer_tests.tests or any(
        one.uses_conductance or (one.environment and not one.is_spatial) for one in settings
    )
    places = len(observations.sampled_nodes)
    if isinstance(landscape, Network):
        if not uses_graph:
            return f"{start} They came from {places:,} places."
        return (
            f"{start} The landscape was a network of {len(landscape.ids):,} nodes and "
            f"{len(landscape.first):,} edges, {landscape.origin}; {places:,} "
            "nodes held samples."
        )
    width, height = landscape.grid.cell_widths.mean(), landscape.grid.cell_heights.mean()
    size = f"cells of about {width:,.0f} × {height:,.0f} m"
    if not uses_graph:
        return f"{start} They were placed at the centres of {places:,} {size}."
    return (
        f"{start} The landscape was a graph of {landscape.cell_count:,} {size}, each joined to its "
        f"{landscape.neighbours} neighbours; {places:,} cells held samples."
    )


def _missing(study: CoreStudy, results: DatasetResults) -> str:
    dataset, families = results.dataset, _by_family(results)
    observations = dataset.observations
    if observations.missing is None or not observations.missing.any():
        return ""
    share = np.average(observations.missing, weights=observations.sizes)
    uses_alleles = [family.needs_alleles for family in families]
    if all(uses_alleles) and not results.layer_tests.tests:
        return ""  # no distance is used, and such a family says what it does with gaps
    start = "For distances, missing" if any(uses_alleles) else "Missing"
    start += f" genotypes ({share:.1%})" if share >= 0.0005 else " genotypes (under 0.1%)"
    units = "populations" if dataset.between_populations else "samples"
    if dataset.treatment == "pairwise":
        text = (
            f"{start} were not imputed: each pair of {units} was compared at the loci typed in "
            "both, and its distance was divided by the share of the mean distance at those loci."
        )
        if dataset.has_short_pairs:
            text += (
                f" Pairs with few loci in common were shrunk towards the two {units}' mean "
                "distances."
            )
        if adjustment(observations):
            text += (
                " Any Wishart likelihood used the nearest Euclidean matrix that kept each "
                f"{units[:-1]}'s mean distance."
            )
        return text
    if not dataset.between_populations:
        return f"{start} were replaced by the mean allele counts of their locus."
    untyped = ", and a population untyped at a locus took the overall frequencies"
    ending = untyped if dataset.treatment == "mean" else ""
    return f"{start} were left out of the allele frequencies{ending}."


def _by_family(results: DatasetResults) -> dict[Family, dict[str, HypothesisSettings]]:
    """The dataset's hypotheses, in the order of the list of families."""
    groups: dict[Family, dict[str, HypothesisSettings]] = {one: {} for one in FAMILIES.values()}
    for name, one in results.hypotheses.items():
        groups[one.settings.family][name] = one.settings
    return {family: group for family, group in groups.items() if group}


def _model(study: CoreStudy, results: DatasetResults) -> str:
    hypotheses = {name: one.settings for name, one in results.hypotheses.items()}
    sentences = list(method_sentences(hypotheses, results.dataset.sampled.landscape))
    for family, group in _by_family(results).items():
        method = partial(family.wording.method, df=results.dataset.observations.df)
        for text, names in grouped(group, method).items():
            sentences.append(text.format(we=subject(names, hypotheses), names=quoted(names)))
        sentences += filter(None, (family.wording.choices(*named) for named in group.items()))
    if results.dataset.is_df_calibrated:
        sentences.append(
            "The degrees of freedom were calibrated on the variance of the score between blocks "
            "of neighbouring loci."
        )
    if any(one.covariance_kind.is_genealogical for one in hypotheses.values()):
        sentences.append(_migrants(results.dataset.observations))
    sentences += direction_methods(results)
    fitted = (one.settings for one in results.hypotheses.values() if one.summary.fit.names)
    if any(has_spline(one.formula) or has_spline(one.environment or "1") for one in fitted):
        sentences.append(
            "Terms s() are cubic B-splines on evenly spaced knots, with a second-difference "
            "penalty unless marked otherwise."
        )
    return " ".join(sentences)


def _migrants(seen: Observations) -> str:
    text = (
        "The number of migrants between neighbours was half the nugget times their conductance, "
        f"and the ploidy was {seen.mean_ploidy:.3g}."
    )
    if not seen.are_populations:
        return text
    return (
        f"{text} There, each population's nugget was divided by its sample size, and a prior tied "
        "their mean to the gene diversity within populations."
    )


def _inference(study: CoreStudy, results: DatasetResults) -> str:
    sampled = [
        (one, posterior)
        for one in results.hypotheses.values()
        if (posterior := without_knots(one.summary.fit, one.summary.posterior)[1])
    ]
    posteriors, families = [posterior for _, posterior in sampled], list(_by_family(results))
    any_maximum = any(family.has_maximum for family in families)
    kinked = [
        name
        for name, one in results.hypotheses.items()
        if not one.settings.covariance_kind.is_smooth and formula_layers(one.settings.formula)
        if one.settings.family.has_maximum and not one.summary.posterior
    ]
    widened = (
        f" For {quoted(kinked)}, whose likelihood has kinks, standard errors came from the "
        "spread of the whole likelihood, by importance sampling."
        if kinked
        else ""
    )
    if not (posteriors or any_maximum):
        return families[0].wording.without_parameters
    if not posteriors:
        return f"Parameters were estimated by maximum likelihood, with Wald intervals.{widened}"
    given = {
        name: study.hypotheses[name].priors
        for name, one in results.hypotheses.items()
        if study.hypotheses[name].priors != PriorSettings() and one.summary.posterior
    }
    exceptions = "".join(
        f" For '{name}' we set {_priors(priors)}." for name, priors in given.items()
    )
    chains, draws = posteriors[0].loglik.shape
    emulating = {p.sampler: _SAMPLERS[p.sampler] + _EMULATED for p in posteriors if p.is_emulated}
    samplers = listed(
        dict.fromkeys(
            one.settings.family.wording.sampler or (_SAMPLERS | emulating)[p.sampler]
            for one, p in sampled
        )
    )
    fits = (one.summary.fit for one, _ in sampled if one.settings.has_further_terms)
    if any({"radii", "covariance", "environment"} & set(fit.roles) for fit in fits):
        others = " Any range, radius, environmental variance or odds of ρ had a log-normal prior."
        exceptions = others + exceptions
    means = "maximum likelihood and by " if any_maximum else ""
    unsampled = [
        name
        for name, one in results.hypotheses.items()
        if not one.settings.family.is_sampled
        or (one.summary.unexplained and not one.summary.posterior)
    ]
    alone = f" ({quoted(unsampled)} by maximum likelihood alone)" if unsampled else ""
    return (
        f"Parameters were estimated by {means}Markov chain Monte Carlo{alone}.{widened}"
        f"{_default_priors([one.settings for one, _ in sampled])}{exceptions} We ran "
        f"{counted(chains, 'chain')} from dispersed starts by {samplers}, keeping {draws:,} draws "
        "from each after warm-up. Rank-normalised R-hat was at most "
        f"{max(one.rhat.max() for one in posteriors):.3f}, and bulk and tail effective sample "
        f"sizes were at least {min(one.ess.min() for one in posteriors):,.0f}."
    )


def _priors(priors: PriorSettings) -> str:
    parts = []
    if normal := priors.coefficients:
        parts.append(f"normal coefficients (mean {normal.mean}, variance {normal.covariance})")
    if lasso := priors.lasso:
        learnt = f"an inverse-gamma({LASSO_SHAPE:g}, {LASSO_SCALE:g}) scale that was integrated out"
        parts.append(
            "Laplace priors (the Bayesian lasso; Park & Casella 2008) on the change in log "
            "conductance between classes or over two standard deviations of each term, with "
            + (f"scale {lasso.scale:g}" if lasso.scale else learnt)
        )
    if nugget := priors.nugget:
        values = nugget.model_dump(exclude_none=True, exclude={"distribution"})
        settings = ", ".join(f"{key} {value:g}" for key, value in values.items())
        parts.append(f"the nugget {nugget.distribution} ({settings})")
    return listed(parts)


def _default_priors(sampled: list[HypothesisSettings]) -> str:
    parts, families = [], {one.family for one in sampled}
    if any(formula_layers(one.formula) and not one.priors.lasso for one in sampled):
        parts.append(
            "normal with standard deviation 3 for the change in log conductance between classes "
            "or over two standard deviations of a term"
        )
    for family in (one for one in FAMILIES.values() if one in families):
        is_spatial = any(one.is_spatial for one in sampled if one.family is family)
        parts += filter(None, [family.wording.default_priors(is_spatial, len(families) == 1)])
    return f" Default priors were weakly informative: {'; '.join(parts)}." if parts else ""


def _comparison(study: CoreStudy, results: DatasetResults) -> str:
    settings = [one.settings for one in results.hypotheses.values()]
    describe = _field_test if results.layer_tests.flow else _layer_test
    sentences = [describe(results, settings)] if results.layer_tests.tests else []
    if len(settings) > 1:
        text = f"Hypotheses were ranked by {_criteria(list(_by_family(results)))}"
        tested = ["layers"] if results.layer_tests.tests else []
        if any(one.environment for one in settings):
            tested.append("environmental terms")
        if tested:
            text += f", with those whose {listed(tested)} were all supported placed first"
        if tested and len({one.is_spatial for one in settings}) > 1:
            text += (
                ", unless they had no spatial structure and scored over 2 worse than one with it"
            )
        sentences.append(f"{text}.")
    return " ".join(sentences)


def _criteria(families: list[Family]) -> str:
    others = [family.wording for family in families if family.criterion is not AIC]
    if len(others) == len(families):
        return listed(wording.criterion for wording in others)
    apart = "".join(f" ({one.plural} separately, by {one.criterion})" for one in others)
    return f"AIC{apart}{' within each likelihood' if len(families) - len(others) > 1 else ''}"


def _field_test(results: DatasetResults, settings: list[HypothesisSettings]) -> str:
    allowed = ["the unexplained field"]
    if any(one.environment for one in settings):
        allowed.append("the environmental terms")
    if isinstance(results.dataset.sampled.landscape, Network):
        allowed.append("log edge length")
    given = ", and given the other layers" if len(results.layer_tests.tests) > 1 else ""
    return (
        f"Each layer's effect was tested by a Wald test in a Wishart fit with {listed(allowed)}: "
        f"alone, as a curve where it had enough values{given}. These tests were combined by a "
        "weighted Bonferroni rule, and adjusted across layers by Šidák's step-down. A layer was "
        "called supported if its adjusted p was at most 0.05."
    )


def _layer_test(results: DatasetResults, settings: list[HypothesisSettings]) -> str:
    allowed = ["the environmental terms"] if any(one.environment for one in settings) else []
    if any(one.nugget != "constant" for one in settings):
        allowed.append("the sample sizes")
    if isinstance(results.dataset.sampled.landscape, Network):
        allowed += ["log edge length", "the local density of nodes"]
    else:
        allowed.append("nearness to the edge of the map")
    allowed += ["a levelling-off of genetic distance", "random variances of samples and sites"]
    uses_alleles = any(one.family.needs_alleles for one in settings)
    data = f" of the {results.dataset.measure}" if uses_alleles else ""
    is_retested = any(test.p_coarser <= 1 for test in results.layer_tests.tests)
    coarser = ", and also with cells twice as wide" if is_retested else ""
    return (
        "Each layer's effect was tested by ranking its studentised score statistic among those of "
        f"at least {results.layer_tests.surrogates:,} randomly rotated and shifted copies of the "
        "layer, calibrated by simulation under the null hypothesis and with a step-down min-p "
        "adjustment across layers and tests. The null was a Wishart model"
        f"{data} with circuit resistance and no effect of the layer, allowing for "
        f"{listed(allowed)}. A layer was called supported if its adjusted p was at most 0.05 "
        f"beyond Monte Carlo error{coarser}."
    )
