"""The origins, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.origins.settings import OriginStudy
from icarscape._report.analysis_methods import from_fit
from icarscape._report.citations import Citer, Paragraph
from icarscape._selection.ranking import DatasetResults, Standing


def origin_methods(
    study: OriginStudy, results: Mapping[str, DatasetResults]
) -> Iterator[Paragraph]:
    for name, one in study.origins.items():
        allowed = study.origin_hypotheses(name)
        yield from_fit(
            f"Origins '{name}'", f"origins.{name}", results[one.dataset], allowed, _sentences
        )


def _sentences(chosen: Standing, _: Citer) -> Iterator[str]:
    yield (
        "We predicted allele frequencies across the landscape by kriging under that fit's "
        "covariance, and scored each place by the likelihood of a sample's genetic distance from "
        "that prediction, with the sample's own noise integrated out. Each place's prior "
        "probability followed its area. Likelihoods were tempered by leaving out each sample of "
        "known origin, and each whole site, until 95% regions held 95% of the true places of those "
        "not found to be migrants."
    )
    if chosen.results.settings.unexplained:
        yield (
            "Each sample of known origin was placed under a refit of the unexplained field that "
            "had not seen it."
        )
    yield (
        "A sample's best place minimised its expected error. Migrants were identified by the tail "
        "probability of the best place near their stated one, with Bonferroni's adjustment."
    )
