"""An exact test of Hardy–Weinberg proportions within sites, for any number of alleles.

The statistic is a locus's number of heterozygotes, summed over sites. Under the null, each site's
own gene copies are paired at random, so differences between sites (the Wahlund effect) do not
count. The p-value is twice the smaller tail: null alleles give too few heterozygotes, and merged
paralogues too many.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil, comb, prod, sqrt

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._config.study import DatasetSettings
from icarscape._io.genotypes.blocks import GenotypeBlock
from icarscape._io.sample_table import SampleTable
from icarscape._messages import InputError, Note, counted, listed

# A larger site is tested in parts, which is just as valid and keeps the arithmetic short.
MAX_GROUP = 100
# Smaller values are lost in rounding.
MIN_P = 1e-13
_MANY_FAILURES = 0.2


def site_names(samples: SampleTable, settings: GeneticSettings) -> list[str]:
    """Each sample's site, or "". Those of the samples file come before the genotype file's."""
    names = list(samples.sites or [""] * len(samples.ids))
    if isinstance(settings, DatasetSettings) and settings.is_matched_by_id:
        from icarscape._io.samples import read_samples

        table = read_samples(settings)[0]
        if table.sites and table.sites != table.ids:
            given = dict(zip(table.ids, table.sites, strict=True))
            if given.keys() & set(samples.ids):
                names = [given.get(name, "") for name in samples.ids]
    return ["" if name == "NA" else name for name in names]


def site_groups(
    sites: Sequence[str], used: Ints, samples: SampleTable
) -> tuple[tuple[Ints, ...], tuple[Note, ...]]:
    """The groups to test within, as positions in `used`. `sites` is for all of `samples`."""
    members: dict[str, list[int]] = {}
    for index, position in enumerate(used):
        members.setdefault(sites[position], []).append(index)
    unplaced = [samples.ids[used[index]] for index in members.pop("", [])]
    groups = tuple(
        part
        for own in members.values()
        if len(own) > 1
        for part in np.array_split(np.array(own), ceil(len(own) / MAX_GROUP))
    )
    if not members:
        fault = f"the samples of {samples.source} have no sites"
    elif len(set(sites) - {""}) == 1:
        fault = f"the samples of {samples.source} are all in one, {next(iter(members))}"
    elif not groups:
        fault = f"no two samples of {samples.source} share a site"
    else:
        text = f"The Hardy–Weinberg test leaves out {counted(len(unplaced), 'sample')} with no site"
        text += f": {listed(unplaced)}. To include them, name their sites."
        return groups, (Note("warning", text),) if unplaced else ()
    raise InputError(
        f"`min_hardy_weinberg_p` tests loci within sites, but {fault}. Sound loci fail the test "
        "if samples from different places are pooled. Name each sample's site in a `site` column "
        "of the samples file or the genotype file, or remove `min_hardy_weinberg_p`."
    )


@lru_cache(maxsize=20_000)
def heterozygote_chances(copies: tuple[int, ...]) -> Floats:
    """The chance of 0, 1, ... heterozygotes when these copies of each allele are paired at random.

    It counts the pairings by inclusion and exclusion, in whole numbers since the terms cancel.

    >>> (3 * heterozygote_chances((2, 2))).tolist()
    [1.0, 0.0, 2.0]
    """
    samples = sum(copies) // 2

    def pairings(pairs: int) -> int:
        return prod(range(1, 2 * pairs, 2))

    # The ways to set aside 0, 1, ... homozygotes, and then to pair the other copies anyhow.
    ways = np.array([1], object)
    for count in copies:
        own = [comb(count, 2 * pairs) * pairings(pairs) for pairs in range(count // 2 + 1)]
        ways = np.convolve(ways, np.array(own, object))
    exactly = np.zeros(samples + 1, object)
    for homozygotes in reversed(range(len(ways))):
        # Horner's rule for the polynomial with these coefficients, at x − 1.
        exactly = np.append(0, exactly[:-1]) - exactly
        exactly[0] += ways[homozygotes] * pairings(samples - homozygotes)
    return (exactly[::-1] / pairings(samples)).astype(float)


class HardyWeinbergTest:
    """Tests one block after another, and counts what it has seen."""

    def __init__(self, groups: Sequence[Ints], min_p: float) -> None:
        self.groups, self.min_p = groups, min_p
        self.tested = self.failed = self.not_diploid = 0
        self._samples = sum(map(len, groups))
        # The sum is found by a Fourier transform. Its SD is under √samples / 2, so a period of
        # 16 SD holds all that matters, however many the samples.
        self._period = min(self._samples + 1, 8 * ceil(sqrt(self._samples)) + 32)
        self._transform = lru_cache(maxsize=20_000)(self._transformed)

    def p_values(self, block: GenotypeBlock) -> Floats:
        """NaN for a locus that is not diploid, or has one allele."""
        varies, p_values = block.alleles_seen > 1, np.full(len(block.loci), np.nan)
        self.not_diploid += int(np.count_nonzero(varies & (block.ploidy != 2)))
        alleles = np.bincount(block.locus_of_allele, minlength=len(block.loci))
        for count in np.unique(alleles[varies & (block.ploidy == 2)]):
            alike = varies & (block.ploidy == 2) & (alleles == count)
            counts = block.take_loci(alike).counts
            p_values[alike] = self._test(counts.reshape(-1, count, counts.shape[1]))
        self.tested += int(np.count_nonzero(np.isfinite(p_values)))
        self.failed += int(np.count_nonzero(p_values < self.min_p))
        return p_values

    def _test(self, counts: Ints) -> Floats:
        """From loci × alleles × samples."""
        observed, expected = np.zeros((2, len(counts)))
        transform = np.ones((len(counts), self._period // 2 + 1), complex)
        for group in self.groups:
            own = counts[:, :, group]
            observed += np.count_nonzero(own == 1, axis=(1, 2)) // 2
            copies = np.sort(own.sum(axis=2), axis=1)
            total = copies.sum(axis=1)
            expected += (total**2 - (copies**2).sum(axis=1)) / (2 * np.maximum(total - 1, 1))
            as_bytes = copies.astype(np.uint8).view(f"V{copies.shape[1]}").ravel()
            kinds, kind_of = np.unique(as_bytes, return_inverse=True)
            transform *= np.array([self._transform(kind) for kind in kinds.tolist()])[kind_of]
        lowest = np.clip(expected - self._period // 2, 0, self._samples + 1 - self._period)
        totals = lowest.astype(int)[:, None] + np.arange(self._period)
        chances = np.take_along_axis(
            np.fft.irfft(transform, self._period), totals % self._period, 1
        )
        fewer = np.sum(chances, axis=1, where=totals <= observed[:, None])
        more = np.sum(chances, axis=1, where=totals >= observed[:, None])
        return np.clip(2 * np.minimum(fewer, more), MIN_P, 1)

    def _transformed(self, copies: bytes) -> np.ndarray:
        return np.fft.rfft(heterozygote_chances(tuple(filter(None, copies))), self._period)

    def notes(self) -> Iterator[Note]:
        if self.not_diploid:
            skipped = counted(self.not_diploid, "locus", "loci")
            text = f"The Hardy–Weinberg test needs diploids, and skipped {skipped}."
            yield Note(
                "warning", f"{text} Check those another way, or remove `min_hardy_weinberg_p`."
            )
        if not self.tested:
            return
        by_chance = self.tested * self.min_p
        yield Note(
            "info",
            f"Tested {counted(self.tested, 'locus', 'loci')} for Hardy–Weinberg proportions within "
            f"sites, in {counted(self._samples, 'sample')}. {self.failed:,} failed, where chance "
            f"would fail {'under 1' if by_chance < 1 else f'up to {by_chance:,.0f}'}.",
        )
        if self.failed > max(_MANY_FAILURES * self.tested, 2):
            yield Note(
                "warning",
                f"{self.failed / self.tested:.0%} of the loci failed the Hardy–Weinberg test. So "
                "many point to inbreeding, or to sites that mix populations, and not to bad loci. "
                "Split the sites, or remove `min_hardy_weinberg_p`.",
            )
