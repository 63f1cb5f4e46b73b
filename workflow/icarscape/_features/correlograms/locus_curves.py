"""Each locus's own correlogram, and its spatial structure as one number.

With y a sample's allele counts less their mean in its stratum, eq. 8 for one locus is

    r = Σ 2·y_i·y_j / Σ (y_i·y_i + y_j·y_j) + bias

over the pairs of a class that are typed in both samples. Numerators and denominators add up over
loci to those of the Smouse–Peakall distance.

For the one number, each pair is weighted by how near its class is on a log scale. The leading
eigenvectors v of these weights are the spatial patterns that make a correlogram fall. With μ their
eigenvalues over the largest, a locus's structure is Σ μ (v·y)² / Σ y·y, which is from 0 to 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform

from icarscape._arrays import Bools, Floats, Ints
from icarscape._features.correlograms.design import CorrelogramPlan
from icarscape._features.correlograms.strata import Stratum
from icarscape._genetics.euclidean import gower_centred
from icarscape._io.genotypes.blocks import GenotypeBlock

MAX_PATTERNS = 50
_PATTERNS_PER_STRATUM = 3  # the limit instead, where there are many strata
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class LocusSums:
    """What is kept of some loci. Every field has a row for each."""

    names: np.ndarray
    typed: Ints  # samples
    variance: Floats  # ½ y·y of the average typed sample
    carriers: Floats  # the effective number of samples that the variance comes from
    pairs: Ints  # by class, as are the next two
    numerators: Floats
    denominators: Floats
    bias: Floats  # eq. 9
    patterns: Floats  # the terms of the structure, by pattern
    chance: Floats  # the structure expected of shuffled genotypes
    # Σ λ² and Σ λ³, for the shares λ of the variance along the locus's principal axes.
    evenness: Floats

    @property
    def r(self) -> Floats:
        return _divided(self.numerators, self.denominators, np.nan) + self.bias[:, None]

    @property
    def weights(self) -> Floats:
        """Each locus's share in each class's multilocus r."""
        return _divided(self.denominators, self.denominators.sum(axis=0))

    @property
    def multilocus_r(self) -> Floats:
        combined = np.nansum(self.weights * self.r, axis=0)
        return np.where(self.denominators.any(axis=0), combined, np.nan)

    @property
    def structure(self) -> Floats:
        return np.asarray(self.patterns.sum(axis=1, dtype=float))


@dataclass(frozen=True)
class _Layout:
    """The places of one stratum's samples."""

    rows: Ints
    lags: list[sparse.csr_array]  # by class, 1 for each of its pairs
    patterns: Floats  # patterns × samples: √μ·v


def sum_loci(
    blocks: Iterable[GenotypeBlock], members: sparse.csr_array, design: CorrelogramPlan
) -> LocusSums:
    """One pass over the loci. `members` has a row for each sample or site, 1 at its animals."""
    strata = [stratum for group in design.groups for stratum in group.strata]
    layouts = _layouts(strata, design.uppers)
    variable = (block.take_loci(block.alleles_seen > 1) for block in blocks)
    parts = [_sum_block(block, members, layouts) for block in variable if block.loci]
    return LocusSums(
        *(np.concatenate([getattr(one, key.name) for one in parts]) for key in fields(LocusSums))
    )


def _layouts(strata: Sequence[Stratum], uppers: Floats) -> list[_Layout]:
    middles = (np.append(0, uppers[:-1]) + uppers) / 2
    nearness = np.append(np.log(uppers[-1] / middles), 0)
    spectra = []
    for stratum in strata:
        # Less their mean, the weights give no pattern where all pairs are in one class.
        weights = nearness[stratum.classes] - nearness[stratum.classes].mean()
        # LAPACK's routine for only the leading ones can fail where many are tied.
        values, vectors = np.linalg.eigh(-2 * gower_centred(squareform(weights)))
        spectra.append((values[-MAX_PATTERNS:], vectors[:, -MAX_PATTERNS:].copy()))
    ranked = np.sort(np.concatenate([values for values, _ in spectra]))[::-1]
    kept = ranked[: max(MAX_PATTERNS, _PATTERNS_PER_STRATUM * len(strata))]
    least = max(kept[-1], _NEGLIGIBLE)
    layouts = []
    for stratum, (values, vectors) in zip(strata, spectra, strict=True):
        lags = [
            sparse.csr_array(squareform(stratum.classes == index), dtype=float)
            for index in range(len(uppers))
        ]
        patterns = vectors[:, values >= least] * np.sqrt(values[values >= least] / ranked[0])
        layouts.append(_Layout(stratum.rows, lags, patterns.T))
    return layouts


def _sum_block(
    block: GenotypeBlock, members: sparse.csr_array, layouts: Sequence[_Layout]
) -> LocusSums:
    owners, loci = block.locus_of_allele, len(block.loci)
    animals = members @ block.called.T
    counts = (members @ block.counts.T) / np.maximum(animals, 1)[:, owners]
    # Of two alleles one mirrors the other, so the first stands for both.
    has_two = np.bincount(owners) == 2
    mirrors = block.first_allele[has_two] + 1
    counts = np.delete(counts * np.where(has_two, 1, 0.5**0.5)[owners], mirrors, axis=1)
    owners = np.delete(owners, mirrors)
    starts = np.searchsorted(owners, np.arange(loci))

    def by_locus(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=-1)

    by_class = np.zeros((3, len(layouts[0].lags), loci))
    typed, total, fourth, all_pairs, chance = np.zeros((5, loci))
    deviations, patterns = [], []
    for layout in layouts:
        is_typed = animals[layout.rows] > 0
        centred = _centred(counts[layout.rows], is_typed[:, owners])
        squares, present = by_locus(centred**2), is_typed.astype(float)
        for index, lag in enumerate(layout.lags):
            partners = lag @ present
            by_class[0, index] += (present * partners).sum(axis=0) / 2
            by_class[1, index] += by_locus((centred * (lag @ centred)).sum(axis=0))
            by_class[2, index] += (squares * partners).sum(axis=0)
        size, spread = present.sum(axis=0), squares.sum(axis=0)
        typed += size
        total += spread
        fourth += (squares**2).sum(axis=0)
        all_pairs += (size - 1) * spread
        shuffled = (layout.patterns**2).sum(axis=0) @ present
        shuffled -= _divided(((layout.patterns @ present) ** 2).sum(axis=0), size)
        chance += _divided(spread * shuffled, size - 1)
        deviations.append(centred)
        patterns.append(by_locus((layout.patterns @ centred) ** 2))
    return LocusSums(
        names=np.array(block.labels, object),
        typed=typed.astype(int),
        variance=_divided(total, typed),
        carriers=_divided(total**2, fourth),
        pairs=by_class[0].T.astype(int),
        numerators=by_class[1].T,
        denominators=by_class[2].T,
        bias=_divided(total, all_pairs),
        patterns=_divided(np.vstack(patterns), total).T.astype(np.float32),
        chance=_divided(chance, total),
        evenness=_evenness(np.vstack(deviations), starts),
    )


def _centred(counts: Floats, is_typed: Bools) -> Floats:
    """Samples × alleles, less each allele's mean, and zero where there is no genotype."""
    centred = (counts - _divided(counts.sum(axis=0), is_typed.sum(axis=0))) * is_typed
    centred[np.abs(centred) < _NEGLIGIBLE] = 0
    return np.asarray(centred)


def _evenness(deviations: Floats, starts: Ints) -> Floats:
    evenness, ends = np.ones((len(starts), 2)), np.append(starts[1:], deviations.shape[1])
    for locus in np.flatnonzero(ends - starts > 1):
        own = deviations[:, starts[locus] : ends[locus]]
        if own.any():
            shares = np.linalg.eigvalsh(own.T @ own) / np.sum(own**2)
            evenness[locus] = np.sum(shares**2), np.sum(shares**3)
    return evenness


def _divided(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)
