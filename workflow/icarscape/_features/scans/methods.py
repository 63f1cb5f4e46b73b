"""The scans, for a paper's methods."""

from collections.abc import Iterator, Mapping
from functools import partial

from icarscape._features.scans.settings import ScanSettings, ScanStudy
from icarscape._report.analysis_methods import from_fit
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import term_in_words
from icarscape._selection.ranking import DatasetResults, Standing


def scan_methods(study: ScanStudy, results: Mapping[str, DatasetResults]) -> Iterator[Paragraph]:
    for name, one in study.scans.items():
        allowed, describe = study.scan_hypotheses(name), partial(_sentences, one)
        yield from_fit(f"Scan '{name}'", f"scans.{name}", results[one.dataset], allowed, describe)


def _sentences(settings: ScanSettings, _: Standing, cite: Citer) -> Iterator[str]:
    yield (
        "With that fit's covariance as the null, and a variance for each allele, we tested each "
        f"locus for association with {term_in_words(settings.environment)} by generalised least "
        "squares on allele frequencies. A continuous variable entered as its ranks. Missing "
        "genotypes were left out, and alleles with a frequency under "
        f"{settings.min_allele_frequency:g} were not tested. Each t-test used the larger of the "
        "model's standard error and the HC3 sandwich estimate, with degrees of freedom reduced for "
        "the residuals' kurtosis by Satterthwaite's rule. The statistics were divided by the "
        "genomic inflation factor if that was above 1. Tests of several alleles or classes at a "
        "locus were combined by Bonferroni's rule. Outliers were called at a false discovery rate "
        f"of {100 * settings.false_discovery_rate:g}% {cite('benjamini1995')}."
    )
