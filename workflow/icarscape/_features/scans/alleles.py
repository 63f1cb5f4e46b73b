"""A dataset's alleles in blocks, as frequencies in its samples, and which of them can be tested."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import sparse

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.study import DatasetSettings
from icarscape._features.scans.environment import MIN_SAMPLES, min_group
from icarscape._fitting.dataset import Dataset
from icarscape._genetics.filters import select
from icarscape._genetics.sites import sites_from_samples, unit_rows
from icarscape._io.genotypes.blocks import GenotypeBlock
from icarscape._io.genotypes.formats import open_genotypes

# A population with under this share of its usual genotypes is far noisier than the fit expects.
MIN_TYPED_SHARE = 0.5


@dataclass(frozen=True)
class AlleleBlock:
    """Some loci, and their alleles that are tested. Of two alleles, only the rarer is."""

    genotypes: GenotypeBlock
    typed: Ints  # for each locus, the samples with a genotype
    locus_of_allele: Ints
    names: tuple[str, ...]  # of the alleles
    frequencies: Floats  # alleles × samples, NaN where missing


def allele_blocks(
    settings: DatasetSettings, dataset: Dataset, samples: Ints, min_frequency: float
) -> Iterator[AlleleBlock]:
    """Pass over the loci that the dataset's filters keep, for these of its samples."""
    assert settings.genotypes
    selection = select(open_genotypes(settings.genotypes, settings), settings)
    ids = [dataset.sampled.ids[sample] for sample in samples]
    if selection.genotypes.is_pooled:
        position = {name: row for row, name in enumerate(selection.samples.ids)}
        unit_of, rows = np.arange(len(position)), [position[name] for name in ids]
    else:
        unit_of, rows = unit_rows(selection, settings, sites_from_samples(settings), ids)
    members = sparse.csr_array((np.ones(len(unit_of)), (unit_of, range(len(unit_of)))))[rows]
    missing = dataset.observations.missing
    usual = members.sum(axis=1) * (1 if missing is None else 1 - missing[samples])
    for block in selection.blocks():
        animals = (members @ block.called.T).T
        is_typed = (animals > 0) & (animals >= MIN_TYPED_SHARE * usual)
        counts = (members @ block.counts.T).T
        yield _testable(block, counts, is_typed, min_frequency, min_group(dataset))


def _testable(
    block: GenotypeBlock, counts: Floats, is_typed: Bools, min_frequency: float, min_carriers: int
) -> AlleleBlock:
    owners, typed = block.locus_of_allele, is_typed.sum(axis=1)
    copies = sparse.csr_array((np.ones(len(owners)), (owners, range(len(owners))))) @ counts
    frequencies = counts * (is_typed / np.where(copies > 0, copies, 1))[owners]
    means = frequencies.sum(axis=1) / np.maximum(typed, 1)[owners]
    carriers = np.count_nonzero(frequencies, axis=1)
    others = typed[owners] - np.count_nonzero(frequencies > 1 - 1e-9, axis=1)
    is_tested = np.minimum(means, 1 - means) >= min_frequency - 1e-12
    is_tested &= (np.minimum(carriers, others) >= min_carriers) & (typed >= MIN_SAMPLES)[owners]
    has_two = np.bincount(owners[carriers > 0], minlength=len(typed)) == 2
    commonest = np.lexsort((-means.round(12), owners))[block.first_allele]
    is_tested[commonest[has_two]] = False
    owners = owners[is_tested]
    values = np.where(is_typed[owners], frequencies[is_tested], np.nan)
    names = tuple(compress(block.allele_names, is_tested))
    return AlleleBlock(block, typed, owners, names, values)
