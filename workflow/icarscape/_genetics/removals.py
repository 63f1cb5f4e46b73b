"""Why samples and loci are dropped, and notes that keep how many were."""

from dataclasses import dataclass

from icarscape._config.genetics import GeneticSettings
from icarscape._messages import Note

FAILED_LOCI = "the file marks them as failed or uncalled"
SHALLOW_CALLS = "with fewer reads than `min_depth`"


@dataclass(frozen=True)
class Removal(Note):
    """A note of dropped samples, loci or calls, with the facts that a paper's methods need."""

    reason: str  # one of `reasons`, or else words about a chromosome
    count: int


def reasons(settings: GeneticSettings) -> dict[str, str]:
    """How a note words each cause. Most causes go by the name of their setting."""
    limits = ("max_missing_per_locus", "min_allele_frequency", "min_hardy_weinberg_p")
    most_missing = settings.max_missing_per_sample * 100
    return {
        "subset": "outside `subset`",
        "untyped_samples": "with no genotypes",
        "max_missing_per_sample": f"missing over {most_missing:g}% of loci",
        "remove_clones": "identical to an earlier one",
        "max_kinship": f"with a kinship over {settings.max_kinship or 0:g} to one that was kept",
        "exclude_loci": "of `exclude_loci`",
        "untyped_loci": "no sample was typed there",
        **{
            key: f"`{key}` is {getattr(settings, key) or 0:g}"
            for key in (*limits, "max_linkage_r2")
        },
        "failed_loci": FAILED_LOCI,
        "min_depth": SHALLOW_CALLS,
    }
