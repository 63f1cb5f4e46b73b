"""The correlograms, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.correlograms.locus_outliers import FALSE_DISCOVERY_RATE
from icarscape._features.correlograms.settings import CorrelogramSettings, CorrelogramStudy
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import all_of
from icarscape._selection.ranking import DatasetResults

_STATISTICS = {
    "autocorrelation": "spatial autocorrelation",
    "kinship": "kinship coefficient",
    "relationship": "relationship coefficient",
    "individual-relationship": "individually scaled relationship coefficient",
}
_SPACINGS = {
    "log": "with logarithmically spaced limits",
    "even": "of equal width",
    "equal-count": "with about equal numbers of pairs",
}


def correlogram_methods(
    study: CorrelogramStudy, _: Mapping[str, DatasetResults]
) -> Iterator[Paragraph]:
    plain = [("Correlogram", CorrelogramSettings(dataset=name)) for name in study.datasets]
    named = [(f"Correlogram '{name}'", one) for name, one in study.correlograms.items()]
    for title, settings in plain + named:
        cite = Citer()
        yield cite.paragraph(title, settings.dataset, _sentences(settings, cite))


def _sentences(settings: CorrelogramSettings, cite: Citer) -> Iterator[str]:
    if isinstance(settings.classes, list):
        limits = all_of(f"{metres:,.10g}" for metres in settings.classes)
        classes = f"distance classes that ended at {limits} m"
    else:
        classes = f"up to {settings.classes} distance classes {_SPACINGS[settings.spacing]}"
    yield (
        f"We computed the {_STATISTICS[settings.statistic]} of {cite.by_name('smouse2008')} in "
        f"{classes}."
    )
    if settings.max_distance:
        yield f"The classes reached to {settings.max_distance:,.10g} m."
    if settings.within:
        yield f"Samples were paired only if they had the same {settings.within}."
    if settings.remove_clones:
        yield "Of identical samples in one group and site, we kept the first."
    yield (
        f"Two-sided tests came from {settings.permutations:,} permutations of the genotypes among "
        "the places, and intervals from a bootstrap of pairs."
    )
    if settings.group_by:
        yield (
            f"We made a correlogram for each {settings.group_by}, and compared them by a version "
            "of those authors' heterogeneity test that allows for the dependence between pairs."
        )
    if settings.by_locus:
        yield (
            "Each locus's spatial structure was tested against the scatter among the other loci, "
            f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%} {cite('benjamini1995')}."
        )
