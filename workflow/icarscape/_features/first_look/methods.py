"""The first look, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._families.registry import CoreStudy
from icarscape._report.citations import Citer, Paragraph
from icarscape._selection.ranking import DatasetResults


def first_look_methods(
    study: CoreStudy, results: Mapping[str, DatasetResults]
) -> Iterator[Paragraph]:
    for name, settings in study.datasets.items():
        if settings.genotypes:
            cite = Citer()
            yield cite.paragraph("First look", name, _sentences(results.get(name), cite))


def _sentences(results: DatasetResults | None, cite: Citer) -> Iterator[str]:
    yield (
        "We inspected the genotypes by a principal component analysis in which each pair was "
        "compared at the loci typed in both, and looked for deep lineages by average-linkage "
        "clustering on d_XY."
    )
    kinship = "by the KING-robust estimator of kinship"
    if not results:  # so that the kind of genotypes is not known here
        yield (
            f"Among any diploid individuals, we sought relatives {kinship} "
            f"{cite('manichaikul2010')}."
        )
    elif results.dataset.ploidy == 2:
        yield f"We sought duplicates and close relatives {kinship} {cite('manichaikul2010')}."
    elif results.dataset.ploidy:
        yield "We also sought duplicate samples."
