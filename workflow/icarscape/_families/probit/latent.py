"""The probit's allele means and latent variances, read from the states of its chains.

Only differences between a locus's alleles affect the data, so its K latent means are centred. That
leaves each field (K − 1) / K of its variance, which is put back. No random number is drawn.
"""

from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._families.probit.cost import LATENT_DRAWS
from icarscape._families.probit.sampler import State
from icarscape._families.probit.target import Calls, Spectrum, Target, frequencies
from icarscape._inference.diagnostics import convergence


def allele_moments(calls: Calls, means: Floats) -> tuple[Floats, Floats]:
    """Each allele's mean μ and its field's variance, over the sites weighted by their copies."""
    shares, sizes = calls.copies / calls.copies.sum(), np.repeat(calls.sizes, calls.sizes)
    centres = means @ shares
    return centres, (means - centres[:, None]) ** 2 @ shares * sizes / (sizes - 1)


def site_variances(calls: Calls, spectrum: Spectrum) -> Floats:
    """The variance of any allele's field at each site: the diagonal of Σ (Hanks 2013, §4.4.4)."""
    return spectrum.axes[:, 1:] ** 2 @ spectrum.variances[1:] / calls.copies


@dataclass(frozen=True)
class LatentDraws:
    """Evenly spaced draws of one chain, in rows, and what names their columns."""

    loci: tuple[str, ...]
    alleles: tuple[str, ...]  # their names, if they came from a file
    starts: Ints  # each locus's first allele, and then the number of alleles
    copies: Ints  # of each allele, in all the samples
    site_of_sample: Ints
    spacing: int
    means: Floats
    variances: Floats
    frequencies: Floats  # that the fit expects among the called copies
    site_variances: Floats
    local_frequencies: Floats  # alleles × sites, averaged over the draws

    @staticmethod
    def empty(target: Target, draws: int) -> "LatentDraws":
        calls, spacing = target.calls, -(-draws // LATENT_DRAWS)
        (alleles, sites), rows = calls.counts.shape, -(-draws // spacing)
        shapes = [(rows, alleles)] * 3 + [(rows, sites), (alleles, sites)]
        names = target.alleles.loci, target.alleles.names, calls.starts, calls.counts.sum(axis=1)
        arrays: list[Floats] = [np.zeros(shape, np.float32) for shape in shapes]
        return LatentDraws(*names, target.model.sites.of_sample, spacing, *arrays)

    def record(self, draw: int, target: Target, state: State) -> None:
        """Keep the state of the chain's draw of this number, if it is due."""
        row, skipped = divmod(draw, self.spacing)
        if skipped:
            return
        calls, local = target.calls, frequencies(state.means, self.starts)
        called = np.repeat(calls.by_locus(calls.counts), calls.sizes, axis=0)
        self.means[row], self.variances[row] = allele_moments(calls, state.means)
        self.frequencies[row] = np.average(local, axis=1, weights=called)
        spectrum = target.at_level(state.shape, state.parameters)
        self.site_variances[row] = site_variances(calls, spectrum)
        self.local_frequencies[:] += local / len(self.means)


@dataclass(frozen=True)
class Estimates:
    """The posterior means of some quantities, with their 95% intervals and convergence."""

    mean: Floats
    lower: Floats
    upper: Floats
    rhat: Floats
    ess: Floats  # the lesser of bulk and tail

    @staticmethod
    def of(chains: list[Floats]) -> "Estimates":
        draws = np.stack(chains, dtype=float)
        # A model with no field has variances of zero, which have nothing to converge to.
        varies = np.ptp(draws, axis=(0, 1)) > 1e-12
        rhat, bulk, tail = checks = np.full((3, len(varies)), np.nan)
        if varies.any():
            checks[:, varies] = convergence(draws[..., varies])
        draws[..., ~varies] = draws[..., ~varies].round(12)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
        return Estimates(draws.mean(axis=(0, 1)), lower, upper, rhat, np.minimum(bulk, tail))


@dataclass(frozen=True)
class LatentEstimates:
    """What all the chains say of each allele, and of each site."""

    loci: tuple[str, ...]
    alleles: tuple[str, ...]
    starts: Ints
    copies: Ints
    site_of_sample: Ints
    means: Estimates
    variances: Estimates
    frequencies: Estimates
    site_variances: Estimates
    # Each allele's fitted frequency at the sites where that is lowest and highest.
    lowest: Floats
    highest: Floats


def estimated(chains: list[LatentDraws]) -> LatentEstimates:
    first = chains[0]
    local = np.mean([one.local_frequencies for one in chains], axis=0, dtype=float)
    return LatentEstimates(
        first.loci,
        first.alleles,
        first.starts,
        first.copies,
        first.site_of_sample,
        Estimates.of([one.means for one in chains]),
        Estimates.of([one.variances for one in chains]),
        Estimates.of([one.frequencies for one in chains]),
        Estimates.of([one.site_variances for one in chains]),
        local.min(axis=1),
        local.max(axis=1),
    )
