"""What the rest of the library knows of the genetic data."""

from dataclasses import dataclass
from typing import Literal

from icarscape._arrays import Floats, Ints
from icarscape._genetics.removals import Removal
from icarscape._io.sample_table import SampleTable
from icarscape._messages import Note

# What was done where a sample or site has no genotype. `none` is for distances with no such gap,
# for measures that skip gaps by their definition, and for the user's own matrix.
Treatment = Literal["none", "mean", "pairwise"]


@dataclass(frozen=True)
class GeneticDistances:
    """Pairwise distances, summed over loci, between animals or between populations."""

    ids: tuple[str, ...]
    matrix: Floats
    df: float
    loci: int | None  # unknown for the user's own matrix
    measure: str  # as a methods paragraph names it
    between_populations: bool
    # What the genotype file says of each id besides its genotypes: site, coordinates, sex, ...
    attributes: SampleTable
    notes: tuple[Note | Removal, ...]  # the store reads only the classes that are named
    # What kinship needs besides the Smouse–Peakall distance; None for other measures and for
    # mixed ploidy. Heterozygosity is each sample's ½ Σ y (ploidy − y), over all alleles.
    heterozygosity: Floats | None = None
    ploidy: int | None = None
    sizes: Floats | None = None  # the individuals behind each id; unknown for the user's own matrix
    # The variable loci, their alleles and their called gene copies, which set a probit's cost.
    markers: tuple[int, ...] = ()
    missing: Floats | None = None  # each id's share of missing genotypes, if it is known
    treatment: Treatment = "none"
    has_short_pairs: bool = False  # whether any pairwise distance had too few loci, and was made up
    # For each id, the first with the same genotypes and the same gaps. Only pairwise distances
    # between individuals have it, since there a distance of zero does not show that.
    first_alike: Ints | None = None
    mean_ploidy: float = 2.0  # over loci
    counts_alleles: bool | None = None  # as in `Measure`; unknown for the user's own matrix
    # For allele frequencies, what sampling few animals adds to each of a site's distances.
    sampling_variances: Floats | None = None
    typed_sizes: Floats | None = None  # as `sizes`, less the missing genotypes
