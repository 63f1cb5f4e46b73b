"""Genotypes in memory: blocks of allele counts, the same for every format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._io.column_roles import repeated
from icarscape._io.sample_table import SampleTable
from icarscape._messages import InputError, Note, listed

MAX_SAMPLES = 10_000
MAX_PLOIDY = 12
MISSING = -1  # an allele copy that was not called
ABSENT = -2  # a copy that a locus of lower ploidy does not have
_GENOTYPES_PER_BLOCK = 1_000_000
# The names of a locus's two alleles, where the file gives only the copies of one.
DOSAGE_ALLELES = ("not counted", "counted")


class MapPosition(NamedTuple):
    """Where a locus is in the genome, as its file spells it."""

    chromosome: str
    position: str


@dataclass(frozen=True)
class GenotypeBlock:
    """Some loci of all samples. A binary marker is a haploid locus with two alleles."""

    loci: tuple[str, ...]
    counts: Ints  # alleles × samples: copies carried, and 0 where the genotype is missing
    locus_of_allele: Ints  # ascending; every locus has at least one allele
    called: Bools  # loci × samples
    ploidy: Ints  # per locus
    half_calls: int = 0  # genotypes of the file that are missing because one allele was
    failed_loci: int = 0  # records left out because the file marks them as failed
    map_positions: tuple[MapPosition, ...] = ()  # per locus, if the format has them
    shallow_calls: int = 0  # genotypes with no reads, or with fewer than `min_depth`
    excluded_loci: dict[str, int] = field(default_factory=dict)  # left out, by chromosome
    is_mixed: bool = False  # whether some genotypes have fewer copies than their locus's ploidy
    allele_names: tuple[str, ...] = ()  # for each row of `counts`, as in the file

    @property
    def labels(self) -> tuple[str, ...]:
        """The loci's names. One that PLINK leaves unnamed goes by its position, as in a VCF."""
        if not self.map_positions:
            return self.loci
        pairs = zip(self.loci, self.map_positions, strict=True)
        return tuple(":".join(position) if name == "." else name for name, position in pairs)

    @property
    def sum_type(self) -> type:
        """The type in which to add up counts, which are fractions in a table of frequencies."""
        return np.float64 if self.counts.dtype.kind == "f" else np.int32

    @property
    def copies(self) -> Ints:
        """The gene copies in each genotype, as loci × samples."""
        return np.add.reduceat(self.counts, self.first_allele, axis=0, dtype=np.int32)

    @cached_property
    def first_allele(self) -> Ints:
        return np.searchsorted(self.locus_of_allele, np.arange(len(self.loci)))

    @cached_property
    def typed_samples(self) -> Ints:
        return self.called.sum(axis=1, dtype=np.int32)

    @cached_property
    def frequencies(self) -> Floats:
        """Each allele's share of the called copies at its locus."""
        copies = self.counts.sum(axis=1, dtype=self.sum_type)
        totals = np.bincount(self.locus_of_allele, copies, len(self.loci))
        return copies / np.maximum(totals, 1)[self.locus_of_allele]

    @cached_property
    def alleles_seen(self) -> Ints:
        """How many alleles of each locus the samples carry."""
        return np.bincount(self.locus_of_allele[self.frequencies > 0], minlength=len(self.loci))

    def take_samples(self, positions: Ints) -> "GenotypeBlock":
        """The samples at these ascending positions."""
        if len(positions) == self.called.shape[1]:
            return self
        counts, called = self.counts.take(positions, axis=1), self.called.take(positions, axis=1)
        return replace(self, counts=counts, called=called, half_calls=0, failed_loci=0)

    def take_loci(self, keep: Bools) -> "GenotypeBlock":
        if keep.all():
            return self
        alleles = keep[self.locus_of_allele]
        return GenotypeBlock(
            tuple(compress(self.loci, keep)),
            self.counts[alleles],
            (np.cumsum(keep) - 1)[self.locus_of_allele[alleles]],
            self.called[keep],
            self.ploidy[keep],
            map_positions=tuple(compress(self.map_positions, keep)),
            is_mixed=self.is_mixed,
            allele_names=tuple(compress(self.allele_names, alleles.tolist())),
        )


Blocks = Callable[[], Iterator[GenotypeBlock]]


@dataclass(frozen=True)
class Genotypes:
    """An opened genotype file. Each call of `blocks` passes over all its loci.

    A block has no loci if all were on a chromosome that is left out.
    """

    samples: SampleTable
    layout: str  # how the file was read, as in "Read as <layout>"
    blocks: Blocks
    notes: tuple[Note, ...] = ()
    ploidies: Ints | None = None  # of each sample, if they differ
    sex_chromosomes: tuple[str, ...] = ()  # those that the samples' sexes show to be so
    is_pooled: bool = False  # whether each row is a site, and its counts are allele frequencies


def check_sample_count(count: int, source: object) -> None:
    if count > MAX_SAMPLES:
        raise InputError(
            f"{source} has over {MAX_SAMPLES:,} samples, which is the limit. If its rows are "
            "loci, turn the table round; otherwise split the study or thin the samples."
        )
    if count == 0:
        raise InputError(f"{source} holds no samples.")


def loci_per_block(samples: int) -> int:
    return min(_GENOTYPES_PER_BLOCK // samples, 4096)


def locus_slices(loci: int, samples: int) -> Iterator[slice]:
    step = loci_per_block(samples)
    return (slice(start, min(start + step, loci)) for start in range(0, loci, step))


def block_from_dosages(
    loci: Sequence[str], dosages: Ints, ploidy: int | Ints, alleles: Sequence[Sequence[str]] = ()
) -> GenotypeBlock:
    """From loci × samples copies of one of two alleles, negative where missing.

    `alleles` has each locus's two names, of which the second is the one that is counted.
    """
    ploidies = np.broadcast_to(ploidy, len(loci)).astype(np.int8)
    called = dosages >= 0
    counts = np.empty((2 * len(loci), dosages.shape[1]), np.int8)
    counts[0::2] = (ploidies[:, None] - dosages) * called
    counts[1::2] = dosages * called
    names = tuple(chain.from_iterable(alleles)) or DOSAGE_ALLELES * len(loci)
    owners = np.arange(len(counts)) // 2
    return GenotypeBlock(tuple(loci), counts, owners, called, ploidies, allele_names=names)


def block_from_calls(
    loci: Sequence[str], calls: Ints, alleles: Sequence[Sequence[str]] = ()
) -> GenotypeBlock:
    """From copies × loci × samples allele numbers, MISSING or ABSENT. Half calls are missing.

    `alleles` has each locus's names, by their numbers. An allele with none goes by its number.
    """
    is_allele = calls >= 0
    has_allele = is_allele.any(axis=0)
    called = has_allele & ~(calls == MISSING).any(axis=0)
    half_calls = int(np.count_nonzero(has_allele) - np.count_nonzero(called))
    is_allele &= called
    ploidy, is_mixed = np.maximum(is_allele.any(axis=2).sum(axis=0), 1), False
    if (calls == ABSENT).any():
        copies = is_allele.sum(axis=0, dtype=np.int8)
        ploidy = np.maximum(copies.max(axis=1), 1).astype(np.intp)
        is_mixed = bool((called & (copies != ploidy[:, None])).any())
    if calls.max() <= 1 and not is_mixed:
        dosages = (calls == 1).sum(axis=0, dtype=np.int8)
        block = block_from_dosages(loci, np.where(called, dosages, np.int8(MISSING)), ploidy)
        counts, owners = block.counts, block.locus_of_allele
        numbers: Ints = np.arange(len(counts)) % 2
    else:
        counts, owners, numbers = _count_alleles(calls, is_allele)
    known = alleles or [()] * len(loci)
    names = tuple(
        known[locus][number] if number < len(known[locus]) else str(number)
        for locus, number in zip(owners.tolist(), numbers.tolist(), strict=True)
    )
    block = GenotypeBlock(tuple(loci), counts, owners, called, ploidy, half_calls)
    return replace(block, is_mixed=is_mixed, allele_names=names)


def block_from_counts(
    loci: Sequence[str], counts: Ints, locus_of_allele: Ints, allele_names: Sequence[str]
) -> GenotypeBlock:
    """From alleles × samples copies. A genotype with none is missing."""
    first_allele = np.searchsorted(locus_of_allele, np.arange(len(loci)))
    copies = np.add.reduceat(counts, first_allele, axis=0, dtype=np.int32)
    called, ploidy = copies > 0, np.maximum(copies.max(axis=1), 1)
    is_mixed = bool((called & (copies != ploidy[:, None])).any())
    block = GenotypeBlock(tuple(loci), counts.astype(np.int8), locus_of_allele, called, ploidy)
    return replace(block, is_mixed=is_mixed, allele_names=tuple(allele_names))


def _count_alleles(calls: Ints, is_allele: Bools) -> tuple[Ints, Ints, Ints]:
    """The alleles × samples counts, and each allele's locus and number."""
    _, loci, samples = calls.shape
    occurs = np.zeros((loci, max(int(calls.max()), 0) + 1), bool)
    occurs[np.nonzero(is_allele)[1], calls[is_allele]] = True
    occurs[~occurs.any(axis=1), 0] = True
    row_of = np.cumsum(occurs).reshape(occurs.shape) - 1
    counts = np.zeros((np.count_nonzero(occurs), samples), np.int8)
    for copy, present in zip(calls, is_allele, strict=True):
        locus, sample = np.nonzero(present)
        counts[row_of[locus, copy[present]], sample] += 1
    owners, numbers = np.nonzero(occurs)
    return counts, owners, numbers


def repeated_locus_notes(loci: Sequence[str]) -> tuple[Note, ...]:
    twice = repeated(loci)
    text = f"Several loci share the name {listed(twice)}. They were kept as separate loci."
    return (Note("warning", text),) if twice else ()


def ploidy_word(ploidy: int) -> str:
    return {1: "haploid", 2: "diploid", 3: "triploid", 4: "tetraploid"}.get(
        ploidy, f"{ploidy}-ploid"
    )
