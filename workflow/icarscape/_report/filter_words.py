"""The methods' sentences on the filters of samples and loci."""

from collections import Counter
from collections.abc import Iterator

from icarscape._config.genetics import GeneticSettings
from icarscape._fitting.dataset import Dataset
from icarscape._genetics.removals import Removal, reasons
from icarscape._genetics.types import GeneticDistances
from icarscape._messages import counted
from icarscape._report.citations import Citer


def filter_sentences(
    settings: GeneticSettings, dataset: Dataset | GeneticDistances, cite: Citer
) -> Iterator[str]:
    """The filters that could act on these data, in the order in which they did, with counts."""
    causes = {reason: cause for cause, reason in reasons(settings).items()}
    counts = Counter[str]()
    for note in dataset.notes:
        if isinstance(note, Removal):
            counts[causes.get(note.reason, "chromosomes")] += note.count
    if settings.subset:
        chosen = (f"{name} was {' or '.join(values)}" for name, values in settings.subset.items())
        yield f"We kept only the samples whose {' and whose '.join(chosen)}."
    if settings.min_depth:
        yield (
            f"Genotypes with fewer than {counted(settings.min_depth, 'read')} were taken as "
            f"missing (n = {counts['min_depth']:,})."
        )
    steps = [
        f"{what} (n = {counts[cause]:,})"
        for cause, what in _filters(settings, dataset.ploidy in (2, None), counts, cite)
    ]
    if len(steps) > 2:
        yield f"Before the analysis we removed {'; '.join(steps[:-1])}; and {steps[-1]}."
    elif steps:
        yield f"Before the analysis we removed {' and '.join(steps)}."


def _filters(
    settings: GeneticSettings, has_diploids: bool, counts: Counter[str], cite: Citer
) -> Iterator[tuple[str, str]]:
    """Each cause with what it removes. Those that need no setting count only if they acted."""
    unasked = {
        "failed_loci": "loci that the file marked as failed or uncalled",
        "chromosomes": "loci on excluded chromosomes"
        if settings.exclude_chromosomes
        else "loci on sex chromosomes or in organelles",
        "untyped_samples": "samples with no genotypes",
        "untyped_loci": "loci with no genotypes",
    }
    yield from ((cause, what) for cause, what in unasked.items() if counts[cause])
    if (share := settings.max_missing_per_locus) < 1:
        yield "max_missing_per_locus", f"loci missing in over {share * 100:g}% of samples"
    if (share := settings.max_missing_per_sample) < 1:
        yield "max_missing_per_sample", f"samples missing over {share * 100:g}% of loci"
    if settings.remove_clones:
        yield "remove_clones", "samples identical to an earlier one"
    if settings.max_kinship and has_diploids:
        yield (
            "max_kinship",
            f"one of each pair of samples whose KING-robust kinship {cite('manichaikul2010')} was "
            f"both over {settings.max_kinship:g} and beyond chance",
        )
    elif settings.max_kinship:
        yield "max_kinship", "duplicate samples"
    if settings.exclude_loci:
        yield "exclude_loci", f"the loci listed in {settings.exclude_loci.name}"
    if lowest := settings.min_allele_frequency:
        yield "min_allele_frequency", f"loci with a minor allele frequency under {lowest:g}"
    if settings.min_hardy_weinberg_p and has_diploids:
        yield (
            "min_hardy_weinberg_p",
            f"loci with p < {settings.min_hardy_weinberg_p:g} in an exact test of Hardy–Weinberg "
            "proportions within sites",
        )
    if settings.max_linkage_r2:
        yield (
            "max_linkage_r2",
            "loci whose r² with a retained locus in a moving window of "
            f"{settings.linkage_window:,} was both over {settings.max_linkage_r2:g} and beyond "
            "chance",
        )
