"""The analyses that follow from a fit, for a paper's methods."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from icarscape._features.decisions.designs import MAX_CANDIDATES, SPREAD_CANDIDATES
from icarscape._features.decisions.power import SURROGATES
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.settings import (
    CurrentMapSettings,
    CurrentSettings,
    DecisionStudy,
    DesignSettings,
    LayerChange,
    PredictionSettings,
    ScenarioSettings,
)
from icarscape._messages import counted
from icarscape._models.formula import formula_layers
from icarscape._report.analysis_methods import from_fit
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import all_of, exact
from icarscape._selection.ranking import DatasetResults, Standing

_GOALS = {
    "prediction": "the mean kriging variance",
    "coefficients": "the geometric mean of the coefficients' standard errors",
    "alleles": "the chance of mispredicting an allele",
}


def decision_methods(
    study: DecisionStudy, results: Mapping[str, DatasetResults]
) -> Iterator[Paragraph]:
    for kind, name, settings in study.decisions():
        (title, describe), found = _KINDS[kind], results[study.dataset_of(settings)]
        if isinstance(settings, PowerSettings):
            layer = found.dataset.sampled.landscape.layers[settings.layer_name]
            describe = partial(describe, classes=layer.classes)
        allowed = study.hypotheses_of(settings)
        yield from_fit(
            f"{title} '{name}'", f"{kind}.{name}", found, allowed, partial(describe, settings)
        )


def _places(settings: CurrentSettings) -> str:
    return (
        f"the places in {settings.between.path.name}" if settings.between else "the sampled places"
    )


def _uncertainty(draws: int, chosen: Standing) -> str:
    if draws == 1:
        return "We used a single draw from the fit, so its uncertainty was not measured."
    source = "posterior" if chosen.results.summary.posterior else "normal approximation to the fit"
    return f"Uncertainty was carried by up to {draws:,} draws from the {source}."


def _map_uncertainty(draws: int, chosen: Standing) -> str:
    hypothesis = chosen.results.settings
    if formula_layers(hypothesis.conductance_formula) or hypothesis.unexplained:
        return _uncertainty(draws, chosen)
    return "That fit has no pattern in the land, so the map shows only the study's geometry."


def _currents(settings: CurrentMapSettings, chosen: Standing, cite: Citer) -> Iterator[str]:
    if settings.radius:
        yield (
            f"We mapped current {cite('mcrae2008')} in a moving window, in which each cell or "
            f"block of cells drew current from the land within {exact(settings.radius)} m, and "
            "compared it with the current in a uniform landscape."
        )
        if settings.sources:
            yield f"Cells sent and received in proportion to {settings.sources.path.name}."
    else:
        yield f"We summed the current {cite('mcrae2008')} between all pairs of {_places(settings)}."
    yield _map_uncertainty(settings.draws, chosen)


def _change(layer: str, change: LayerChange) -> str:
    where = f" within {change.where.path.name}" if change.where else ""
    if change.replace:
        return f"We replaced {layer} by {change.replace.path.name}{where}."
    if change.value is not None:
        return f"We set {layer} to {change.value}{where}."
    assert change.where
    return f"We added the features of {change.where.path.name} to {layer}."


def _scenario(settings: ScenarioSettings, chosen: Standing, _: Citer) -> Iterator[str]:
    yield from (_change(*named) for named in settings.layers.items())
    if assumed := settings.assume:
        yield (
            f"We assumed, and did not estimate, that {chosen.results.summary.flow} is multiplied "
            f"by {assumed.factor:g} within {assumed.where.path.name}."
        )
    yield (
        f"Without refitting, we compared the connections between {_places(settings)} before and "
        "after the change."
    )
    yield _uncertainty(settings.draws, chosen)


def _restoration(settings: CurrentSettings, chosen: Standing, _: Citer) -> Iterator[str]:
    yield (
        f"We mapped the derivative of the log mean resistance between {_places(settings)} with "
        "respect to the log conductance of each part of the landscape."
    )
    yield _map_uncertainty(settings.draws, chosen)


def _prediction(settings: PredictionSettings, chosen: Standing, _: Citer) -> Iterator[str]:
    mapped = []
    if settings.components:
        mapped.append(counted(settings.components, "genetic principal component"))
    if settings.loci:
        mapped.append(f"the allele frequencies at {all_of(settings.loci)}")
    how = "by kriging under that fit's covariance"
    if chosen.results.settings.family.needs_alleles:
        how = "from draws of the alleles' latent fields, which were kriged to the unsampled places"
    yield f"We mapped {all_of(mapped)} {how}."
    yield _uncertainty(settings.draws, chosen)


def _design(settings: DesignSettings, chosen: Standing, cite: Citer) -> Iterator[str]:
    yield (
        f"We chose {counted(settings.sites, 'new site')}, with "
        f"{counted(settings.samples_per_site, 'sample')} at each, by an exchange search "
        f"{cite('hanks2013')} that sought to minimise {_GOALS[settings.goal]}."
    )
    if settings.candidates:
        yield f"The candidates came from {settings.candidates.path.name}."
    yield (
        f"The search chose among evenly spread candidates if there were over {SPREAD_CANDIDATES} "
        f"in an area, or over {MAX_CANDIDATES:,} in a list."
    )
    if settings.committed:
        yield f"The sites in {settings.committed.path.name} counted as already chosen."
    yield _uncertainty(settings.draws, chosen)


def _power(
    settings: PowerSettings, chosen: Standing, _: Citer, classes: tuple[str, ...] | None
) -> Iterator[str]:
    samples, loci = (all_of(map(exact, sorted(set(n)))) for n in (settings.samples, settings.loci))
    markers = "SNP" if settings.markers == "snps" else "microsatellite"
    data = "genetic distances" if settings.data == "distances" else f"diploid {markers} genotypes"
    data += f" from the {'structured coalescent' if settings.is_coalescent else 'fitted model'}"
    sizes = f"{samples} samples with {loci} "
    sizes += "locus" if loci == "1" else "loci"
    yield (
        f"For {'each combination of ' if settings.sizes()[1:] else ''}{sizes}, we simulated "
        f"{counted(settings.simulations, 'set')} of {data}, at the sampled places."
    )
    where = f"for each standard deviation of {settings.layer_name}"
    if classes:
        where = f"where {settings.layer_name} was {settings.class_name or classes[1]}"
    flow = "Migration" if settings.is_coalescent else chosen.results.summary.flow.capitalize()
    yield f"{flow} was multiplied by {exact(settings.factor)} {where}."
    if settings.migrants:
        yield f"Between neighbours in typical land, N·m was {exact(settings.migrants)}."
    else:
        yield "The mean resistance between the sampled places was held at that of the fit."
    if not settings.is_coalescent:
        yield (
            f"Power was the share of studies in which the layer beat {SURROGATES} displaced copies "
            "of itself at the 5% level, beside any other layers of the hypothesis. That test was "
            "not adjusted for multiple testing."
        )
        return
    if chosen.results.settings.unexplained:
        yield "Each study had a new unexplained field, with the fitted strength and range."
    yield (
        "Power was the share of studies in which the layer was supported by the same tests as "
        "the real data had, with their adjustment for multiple testing."
    )


_KINDS: dict[str, tuple[str, Callable[..., Iterator[str]]]] = {
    "currents": ("Currents", _currents),
    "scenarios": ("Scenario", _scenario),
    "restoration": ("Restoration", _restoration),
    "predictions": ("Prediction", _prediction),
    "designs": ("Sampling design", _design),
    "power": ("Power", _power),
}
