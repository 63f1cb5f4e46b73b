"""The correlograms, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.correlograms.locus_outliers import FALSE_DISCOVERY_RATE
from icarscape._features.correlograms.settings import CorrelogramSettings, CorrelogramStudy
from icarscape._features.correlograms.steps import MAX_PLAIN_SAMPLES
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import all_of, exact
from icarscape._selection.ranking import DatasetResults

# Each statistic, with a gap for the work that defined it.
_STATISTICS = {
    "autocorrelation": ("the spatial autocorrelation of {}", "smouse1999"),
    "kinship": ("the kinship coefficient of {}", "loiselle1995"),
    "relationship": ("the kinship of {}, scaled by the group's inbreeding,", "loiselle1995"),
    "individual-relationship": (
        "the kinship of {}, scaled by each sample's inbreeding,",
        "loiselle1995",
    ),
}
_SPACINGS = {
    "log": "with logarithmically spaced limits",
    "even": "of equal width",
    "equal-count": "with about equal numbers of pairs",
}


def correlogram_methods(
    study: CorrelogramStudy, results: Mapping[str, DatasetResults]
) -> Iterator[Paragraph]:
    for name in study.datasets:
        cite, found = Citer(), results.get(name)
        sentences = list(_sentences(CorrelogramSettings(dataset=name), cite))
        if not found:  # so that the number of samples is not known here
            sentences.append(f"It used up to {MAX_PLAIN_SAMPLES:,} samples, chosen at random.")
        elif len(found.dataset.observations.nodes) > MAX_PLAIN_SAMPLES:
            sentences.append(f"It used {MAX_PLAIN_SAMPLES:,} of the samples, chosen at random.")
        yield cite.paragraph("Correlogram", name, sentences, f"correlogram.{name}")
    for name, settings in study.correlograms.items():
        cite = Citer()
        yield cite.paragraph(f"Correlogram '{name}'", settings.dataset, _sentences(settings, cite))


def _sentences(settings: CorrelogramSettings, cite: Citer) -> Iterator[str]:
    if isinstance(settings.classes, list):
        limits = all_of(map(exact, settings.classes))
        classes = f"distance classes that ended at {limits} m"
    else:
        classes = f"up to {settings.classes} distance classes {_SPACINGS[settings.spacing]}"
    statistic, source = _STATISTICS[settings.statistic]
    yield (
        f"Following {cite.by_name('smouse2008')}, we computed "
        f"{statistic.format(cite.by_name(source))} in {classes}."
    )
    if settings.max_distance:
        yield f"The classes reached to {exact(settings.max_distance)} m."
    if settings.within:
        yield f"Samples were paired only if they had the same {settings.within}."
    if settings.remove_clones:
        yield "Of identical samples in one group and site, we kept the first."
    strata = [name for name in dict.fromkeys([settings.group_by, settings.within]) if name]
    yield (
        f"Two-sided tests came from {settings.permutations:,} permutations of the genotypes among "
        f"the places{f' within each {all_of(strata)}' if strata else ''}, and intervals from a "
        "bootstrap of pairs."
    )
    if settings.group_by:
        yield (
            f"We made a correlogram for each {settings.group_by}, and compared them by a version "
            f"of the heterogeneity test of {cite.by_name('smouse2008')} that allows for the "
            "dependence between pairs."
        )
    if settings.by_locus:
        yield (
            "Each locus's spatial structure was tested against the scatter among the other loci, "
            f"at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%} {cite('benjamini1995')}."
        )
