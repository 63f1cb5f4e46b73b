"""What a sampling design from a probit fit is judged by (Hanks 2013, §4.5).

As there, the latent normals of a sampled gene copy count as observed, with a nugget of 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg

from icarscape._arrays import Floats, Ints
from icarscape._circuit.native import kernel
from icarscape._families.probit.kernels import log_chances
from icarscape._families.probit.target import Calls, kept_count
from icarscape._features.decisions.criteria import KrigingVariance, PredictionVariance
from icarscape._features.decisions.probit_fields import FittedProbit, Sketch, extend, field_draws
from icarscape._features.decisions.sketch import centred, given_samples
from icarscape._features.decisions.surveys import Frame
from icarscape._progress import Progress, no_progress

# The categorical loss is tabulated where these shares of a node's variance have been removed.
STEPS = 6
KNOTS = (np.arange(STEPS + 1) / STEPS) ** 2
MAX_LOCI, MIRRORED_PAIRS = 30, 3


@dataclass(frozen=True)
class Remaining:
    """For one draw, on a sketch that starts with the frame's nodes, given the samples so far."""

    variances: Floats
    with_candidates: Floats  # covariances, as nodes × candidates
    observed: Floats  # the candidates' block, with the noise of a new site


def in_gene_copies(basis: FittedProbit, frame: Frame) -> Frame:
    observations, alleles = basis.problem.observations, basis.alleles
    per_sample = np.add.reduceat(alleles.counts, alleles.starts[:-1]).max(axis=0)
    sizes, cells = observations.sizes, observations.cells
    ploidy = math.ceil(np.max(per_sample / (1 if sizes is None else sizes)))
    sampled = np.searchsorted(frame.taken, observations.sampled_nodes)
    counts = ploidy * frame.counts
    counts[sampled] += Calls.at_sites(alleles, cells).copies - ploidy * np.bincount(cells)
    return replace(frame, counts=counts, samples_per_site=ploidy * frame.samples_per_site)


def latent_criterion(basis: FittedProbit, frame: Frame, progress: Progress) -> KrigingVariance:
    """Eq. 4.17, which for the ICAR at full rank is exact at every node."""
    if basis.hypothesis.covariance_kind.is_circuit and not basis.hypothesis.rank:
        return PredictionVariance(basis, frame, progress)
    return SketchedVariance(basis, frame, progress)


class SketchedVariance(KrigingVariance):
    def __init__(self, basis: FittedProbit, frame: Frame, progress: Progress = no_progress) -> None:
        sketch = Sketch(basis, np.concatenate([frame.taken, frame.candidates]))
        super().__init__(len(basis.draws), len(frame.candidates), len(sketch.owners))
        for index, left in enumerate(_remaining(basis, frame, sketch, progress)):
            self._now[index], self._observed[index] = sketch.shares @ left.variances, left.observed
            self._reach[index] = left.with_candidates.T * sketch.shares @ left.with_candidates
            self.variance_map += left.variances[sketch.owners] / len(basis.draws)


def _remaining(
    basis: FittedProbit, frame: Frame, sketch: Sketch, progress: Progress
) -> Iterator[Remaining]:
    new = slice(len(frame.taken), len(frame.taken) + len(frame.candidates))
    for index, parameters in enumerate(basis.draws):
        progress(index / len(basis.draws))
        prior = centred(sketch.variogram(parameters), sketch.shares)
        if rank := basis.hypothesis.rank:
            variances, cross = _given_by_patterns(prior, sketch.shares, rank, frame.counts, new)
        else:
            variances, cross = given_samples(prior, frame.counts, new)
        del prior
        noise = np.eye(len(frame.candidates)) / frame.samples_per_site
        yield Remaining(variances, cross, cross[new] + noise)


def _given_by_patterns(
    prior: Floats, shares: Floats, rank: float, counts: Floats, new: slice
) -> tuple[Floats, Floats]:
    """Eq. 4.19–4.21: the same at a reduced rank, where no larger matrix is inverted."""
    old, roots = len(counts), np.sqrt(shares)[:, None]
    values, axes = np.linalg.eigh(roots * prior * roots.T)
    values = values[::-1].clip(0)
    kept = kept_count(values, rank)
    patterns = axes[:, ::-1][:, :kept] * np.sqrt(values[:kept]) / roots
    patterns = np.column_stack([np.ones(len(patterns)), patterns])
    precision = patterns[:old].T * counts @ patterns[:old] + np.diag(np.arange(kept + 1) > 0)
    left = linalg.solve_triangular(np.linalg.cholesky(precision), patterns.T, lower=True)
    return np.sum(left**2, axis=0), left.T @ left[:, new]


class AlleleError:
    """The chance of mispredicting a gene copy's allele (eq. 4.18), averaged over nodes and loci.

    It is averaged too over what the new samples may show, and is less the chance that would remain
    if the fields were known. At a node it depends on the design only by the variance removed.
    """

    def __init__(
        self,
        basis: FittedProbit,
        frame: Frame,
        rng: np.random.Generator,
        progress: Progress = no_progress,
    ) -> None:
        sketch = Sketch(basis, np.concatenate([frame.taken, frame.candidates]))
        alleles = basis.alleles.take_loci(basis.some_loci(MAX_LOCI))
        fitted = np.mean(list(field_draws(basis, alleles, rng)), axis=0)
        sampled = np.searchsorted(frame.taken, basis.problem.observations.sampled_nodes)
        self.variance_map = np.zeros(len(sketch.owners))
        # For each draw: covariances with the candidates over each node's standard deviation, the
        # candidates' own, and each node's loss at the knots.
        self._draws: list[tuple[Floats, Floats, Floats]] = []
        centres = extend(sketch.variogram(basis.draws.mean(axis=0)), sampled, fitted)[0]
        for left in _remaining(basis, frame, sketch, progress):
            gains = success_gains(centres, left.variances, alleles.starts, rng)
            losses = (gains[:, -1:] - gains + 1e-15) * sketch.shares[:, None]
            scaled = left.with_candidates / np.sqrt(left.variances)[:, None]
            scaled, observed = np.ascontiguousarray(scaled, np.float32), left.observed
            self._draws.append((scaled, observed.astype(np.float32), losses))
            self.variance_map += left.variances[sketch.owners] / len(basis.draws)

    def losses(self, design: Ints) -> Floats:
        totals = []
        for scaled, observed, losses in self._draws:
            removed = np.sum(_whitened(scaled[:, design], observed, design) ** 2, axis=1)
            totals.append(_summed(losses, removed, np.zeros((len(removed), 1), np.float32))[0])
        return np.array(totals)

    def with_each(self, design: Ints) -> Floats:
        total = np.zeros(len(self._draws[0][1]))
        for scaled, observed, losses in self._draws:
            nodes = _whitened(scaled[:, design], observed, design)
            candidates = _whitened(observed[:, design], observed, design)
            left = observed.diagonal() - np.sum(candidates**2, axis=1)
            left[design] = np.inf
            further = nodes.astype(np.float32) @ candidates.T.astype(np.float32)
            further -= scaled
            further *= (left**-0.5).astype(np.float32)
            total += _summed(losses, np.sum(nodes**2, axis=1), further)
        return total / len(self._draws)


def _whitened(with_design: Floats, observed: Floats, design: Ints) -> Floats:
    block = observed[np.ix_(design, design)].astype(float)
    return with_design @ np.linalg.inv(np.linalg.cholesky(block)).T


def success_gains(
    centres: Floats,
    variances: Floats,
    starts: Ints,
    rng: np.random.Generator,
    pairs: int = MIRRORED_PAIRS,
) -> Floats:
    """Nodes × knots: how much likelier the prediction is to be right, if so much were learned.

    What is learned moves the latent means. That helps only where it changes the leading allele,
    and then by the new leader's chance less the old one's.
    """
    gains, nodes = np.zeros((len(variances), len(KNOTS))), np.arange(len(variances))
    for first, stop in pairwise(starts):
        today, bounds = centres[first:stop], np.array([0, stop - first])
        noise, leaders = rng.normal(size=(pairs, *today.shape)), today.argmax(axis=0)
        for knot, share in enumerate(KNOTS[1:], 1):
            for shift in np.vstack([noise, -noise]) * np.sqrt(share * variances):
                later = (today + shift) / np.sqrt(1 + (1 - share) * variances)
                signs = np.zeros(later.shape, np.int32)
                signs[later.argmax(axis=0), nodes] += 1
                signs[leaders, nodes] -= 1
                chances = np.exp(log_chances(np.ascontiguousarray(later), bounds, signs))
                gains[:, knot] += np.sum(signs * chances, axis=0)
    return gains / (2 * pairs * (len(starts) - 1))


@kernel
def _summed(losses: Floats, removed: Floats, further: Floats) -> Floats:
    """For each column, the nodes' total loss when its squares are removed too."""
    totals = np.zeros(further.shape[1])
    for node in range(len(removed)):
        for column in range(further.shape[1]):
            share = min(removed[node] + further[node, column] ** 2, 1.0)
            knot = min(int(math.sqrt(share) * STEPS), STEPS - 1)
            beyond = (share * STEPS**2 - knot**2) / (2 * knot + 1)
            totals[column] += (1 - beyond) * losses[node, knot] + beyond * losses[node, knot + 1]
    return totals
