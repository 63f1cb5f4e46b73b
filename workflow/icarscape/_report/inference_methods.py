"""The methods' sentences on estimation, the tests of layers and the ranking."""

from collections.abc import Iterator

from icarscape._config.hypotheses import PriorSettings
from icarscape._families.derived import without_knots
from icarscape._families.family import AIC, Family
from icarscape._families.posterior import Posterior
from icarscape._families.registry import FAMILIES, CoreStudy, HypothesisSettings
from icarscape._fitting.locus_groups import MAX_GROUPS
from icarscape._inference.emulated import TRUSTED_ERROR
from icarscape._inference.priors import LASSO_SCALE, LASSO_SHAPE
from icarscape._landscape.types import Network
from icarscape._messages import counted
from icarscape._models.formula import formula_layers
from icarscape._report.citations import Citer
from icarscape._report.model_methods import by_family
from icarscape._report.words import all_of, quoted
from icarscape._selection.ranking import DatasetResults, HypothesisResults

_SAMPLERS = {
    "independence": "independence Metropolis–Hastings with a fitted mixture of t distributions",
    "nuts": "the No-U-Turn sampler",
    "metropolis": "adaptive random-walk Metropolis",
}
# Why fits of each status were not ranked.
_UNSOUND = {
    "no_signal": "fitted no better than no spatial structure",
    "unidentified": "had parameters that the data did not bound",
    "not_converged": "did not converge",
    "failed": "could not be fitted",
}
Sampled = list[tuple[HypothesisResults, Posterior]]


def estimation_sentences(study: CoreStudy, results: DatasetResults, cite: Citer) -> Iterator[str]:
    fits, families = results.hypotheses, list(by_family(results))
    sampled = [
        (one, posterior)
        for one in fits.values()
        if (posterior := without_knots(one.summary.fit, one.summary.posterior)[1])
    ]
    any_maximum = any(family.has_maximum for family in families)
    if not sampled:
        yield (
            "Parameters were estimated by maximum likelihood, with Wald intervals."
            if any_maximum
            else families[0].wording.without_parameters
        )
    else:
        means = "maximum likelihood and by " if any_maximum else ""
        yield f"Parameters were estimated by {means}Markov chain Monte Carlo."
        if unsampled := [
            name
            for name, one in fits.items()
            if one.settings.family.has_maximum and not one.summary.posterior
            if one.summary.fit.status != "failed" or not one.settings.family.is_sampled
        ]:
            yield f"For {quoted(unsampled)} we used maximum likelihood alone."
    if kinked := [
        name
        for name, one in fits.items()
        if not one.settings.covariance_kind.is_smooth and formula_layers(one.settings.formula)
        if one.settings.family.has_maximum and not one.summary.posterior
    ]:
        yield (
            f"For {quoted(kinked)}, whose likelihood has kinks, standard errors came from the "
            "spread of the whole likelihood, by importance sampling."
        )
    if sampled:
        yield from _prior_sentences(study, results, sampled, cite)
        yield from _chain_sentences(sampled, cite)


def _prior_sentences(
    study: CoreStudy, results: DatasetResults, sampled: Sampled, cite: Citer
) -> Iterator[str]:
    yield _default_priors([one.settings for one, _ in sampled])
    fits = (one.summary.fit for one, _ in sampled if one.settings.has_further_terms)
    if any({"radii", "covariance", "environment"} & set(fit.roles) for fit in fits):
        yield "Any range, radius, environmental variance or odds of ρ had a log-normal prior."
    for name, one in results.hypotheses.items():
        if (priors := study.hypotheses[name].priors) != PriorSettings() and one.summary.posterior:
            yield f"For '{name}' we set {_priors(priors, cite)}."


def _chain_sentences(sampled: Sampled, cite: Citer) -> Iterator[str]:
    runs: dict[tuple[str, int, int], None] = {}
    for one, posterior in sampled:
        sampler = one.settings.family.wording.sampler or _SAMPLERS[posterior.sampler]
        if sampler == _SAMPLERS["nuts"]:
            sampler += f" {cite('hoffman2014')}"
        chains, draws = posterior.loglik.shape
        runs[sampler, chains, draws] = None
    for sampler, chains, draws in runs:
        yield (
            f"{'We' if len(runs) == 1 else 'For some hypotheses we'} ran "
            f"{counted(chains, 'chain')} from dispersed starts by {sampler}, keeping {draws:,} "
            "draws from each after warm-up."
        )
    posteriors = [posterior for _, posterior in sampled]
    if any(one.is_emulated for one in posteriors):
        yield (
            "A Gaussian process, checked against exact values, stood in for a costly "
            f"log-likelihood wherever its standard error was below {TRUSTED_ERROR}."
        )
    yield (
        f"Rank-normalised R-hat {cite('vehtari2021')} was at most "
        f"{max(one.rhat.max() for one in posteriors):.3f}, and bulk and tail effective sample "
        f"sizes were at least {min(one.ess.min() for one in posteriors):,.0f}."
    )


def _priors(priors: PriorSettings, cite: Citer) -> str:
    parts = []
    if normal := priors.coefficients:
        is_matrix = isinstance(normal.covariance, list) and isinstance(normal.covariance[0], list)
        parts.append(
            f"a normal prior on the intercept and coefficients (mean {normal.mean}, "
            f"{'covariance' if is_matrix else 'variance'} {normal.covariance})"
        )
    if lasso := priors.lasso:
        learnt = f"an inverse-gamma({LASSO_SHAPE:g}, {LASSO_SCALE:g}) scale that was integrated out"
        parts.append(
            f"Laplace priors, as in the Bayesian lasso {cite('park2008')}, on the change in log "
            "conductance between classes or over two standard deviations of each term, with "
            + (f"scale {lasso.scale:g}" if lasso.scale else learnt)
        )
    if nugget := priors.nugget:
        values = nugget.model_dump(exclude_none=True, exclude={"distribution"})
        settings = ", ".join(f"{key} {value:g}" for key, value in values.items())
        article = "an" if nugget.distribution == "inverse-gamma" else "a"
        parts.append(f"{article} {nugget.distribution} prior on the nugget ({settings})")
    return ", and ".join(parts)


def _default_priors(sampled: list[HypothesisSettings]) -> str:
    parts, families = [], {one.family for one in sampled}
    unset = (one for one in sampled if not (one.priors.lasso or one.priors.coefficients))
    if any(formula_layers(one.formula) for one in unset):
        parts.append(
            "normal with standard deviation 3 for the change in log conductance between classes "
            "or over two standard deviations of a term"
        )
    for family in (one for one in FAMILIES.values() if one in families):
        is_spatial = any(one.is_spatial for one in sampled if one.family is family)
        parts += filter(None, [family.wording.default_priors(is_spatial, len(families) == 1)])
    return f"Default priors were weakly informative: {'; '.join(parts)}." if parts else ""


def comparison_sentences(results: DatasetResults) -> Iterator[str]:
    settings = [one.settings for one in results.hypotheses.values()]
    if results.layer_tests.tests:
        yield (_field_test if results.layer_tests.flow else _layer_test)(results, settings)
    elif results.layer_tests.failure:
        yield "The tests of the layers could not be computed."
    if len(settings) > 1:
        yield from _ranking(results, settings)
    for status, fault in _UNSOUND.items():
        if names := [
            n for n, one in results.hypotheses.items() if one.summary.fit.status == status
        ]:
            yield f"We drew no conclusion from {quoted(names)}, which {fault}."


def _ranking(results: DatasetResults, settings: list[HypothesisSettings]) -> Iterator[str]:
    yield f"Hypotheses were ranked by {_criteria(list(by_family(results)))}."
    tested = ["layers"] if results.layer_tests.tests else []
    if any(one.environment for one in settings):
        tested.append("environmental terms")
    if any(one.is_directed for one in settings):
        tested.append("directions")
    if tested:
        yield f"Those whose {all_of(tested)} were all supported were placed first."
    for test in results.layer_tests.tests:
        if test.supported and test.conditional_on:
            yield (
                f"For that, {test.layer} counted as supported only beside "
                f"{test.conditional_on[0]}, on which its support depended."
            )
    if len({one.is_spatial for one in settings}) > 1:
        yield "One with no spatial structure went last if it scored over 2 worse than one with it."
    if any(one.cell_size for one in results.hypotheses.values()):
        yield "Hypotheses on cells of different sizes were ranked separately."
    scores = [one.scores for one in results.hypotheses.values()]
    if blocks := [len(one.held_out) for one in scores if one.held_out is not None][1:]:
        yield (
            f"As a check, we compared predictions by cross-validation in {blocks[0]} spatial "
            "blocks."
        )
    if resamples := [len(one.resampled) for one in scores if one.resampled is not None][1:]:
        is_grouped = (results.dataset.loci or 0) > MAX_GROUPS
        units = f"{MAX_GROUPS} blocks of neighbouring loci" if is_grouped else "the loci"
        yield (
            f"We counted how often each had the best AIC in {resamples[0]:,} resamples of {units}, "
            "with each refit approximated by one Newton step."
        )


def _criteria(families: list[Family]) -> str:
    others = [family.wording for family in families if family.criterion is not AIC]
    if len(others) == len(families):
        return all_of(wording.criterion for wording in others)
    apart = "".join(f" ({one.plural} separately, by {one.criterion})" for one in others)
    return f"AIC{apart}{' within each likelihood' if len(families) - len(others) > 1 else ''}"


def _field_test(results: DatasetResults, settings: list[HypothesisSettings]) -> str:
    allowed = ["the unexplained field"]
    if any(one.environment for one in settings):
        allowed.append("the environmental terms")
    if isinstance(results.dataset.sampled.landscape, Network):
        allowed.append("log edge length")
    tests = results.layer_tests.tests
    sentences = [
        f"Each layer's effect was tested in a Wishart fit with {all_of(allowed)}, by a Wald test "
        "or, if the fit did not bound the effect, a score test."
    ]
    further = []
    if curved := [test.layer for test in tests if test.p_curved <= 1]:
        each = "each of " if len(curved) > 1 else ""
        further.append(f"{each}{all_of(curved)} as a curve, by an F test with added spline terms")
    if any(test.p_given_others <= 1 for test in tests):
        further.append("each layer given all the others")
    if further:
        sentences += [
            f"We also tested {', and '.join(further)}.",
            "A layer's tests were combined by a weighted Bonferroni rule.",
        ]
    if len(tests) > 1:
        sentences.append("We adjusted p across the layers by Šidák's step-down.")
    adjusted = "adjusted " if further or len(tests) > 1 else ""
    return " ".join(
        [*sentences, f"A layer was called supported if its {adjusted}p was at most 0.05."]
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
    coarser = " A layer that was retested with cells twice as wide had to pass there too."
    return (
        "Each layer's effect was tested by ranking its studentised score statistic among those of "
        f"at least {results.layer_tests.surrogates:,} randomly rotated and shifted copies of the "
        "layer, calibrated by simulation under the null hypothesis and with a step-down min-p "
        "adjustment across layers and tests. The null was a Wishart model"
        f"{data} with circuit resistance and no effect of the layer, allowing for "
        f"{all_of(allowed)}. A layer was called supported if its adjusted p was at most 0.05 "
        f"beyond Monte Carlo error.{coarser if is_retested else ''}"
    )
