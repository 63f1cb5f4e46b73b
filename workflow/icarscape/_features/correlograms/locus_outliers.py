"""The test of whether a locus has more or less spatial structure than the other loci.

Each locus has its own genealogy, so under isolation by distance even neutral loci differ by more
than resampling pairs or shuffling samples would suggest. The yardstick is therefore the scatter
between the loci themselves:

1. A locus's structure, as odds, is about a weighted sum of χ² variables, one for each spatial
   pattern and each axis of its alleles. A power of it, chosen from its first three cumulants, is
   nearly normal. That gives loci of any diversity a score on one scale.
2. Each score is compared with the mean and spread of the others by Student's t, as in Grubbs's
   test. Where loci are many, the others are those of like diversity.
3. Many loci need very small p-values, where the approximation is least sure. So these are never
   smaller than the observed tail of the scores, carried on, would make them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from icarscape._arrays import Floats, Ints
from icarscape._features.correlograms.locus_curves import LocusSums
from icarscape._features.correlograms.settings import MIN_LOCI, MIN_SAMPLES

FALSE_DISCOVERY_RATE = 0.05
MIN_CARRIERS = 8
MIN_TYPED_SHARE = 0.5
_LOCI_PER_BIN, _MAX_BINS = 100, 20
_TAIL_SHARE, _MIN_TAIL, _MIN_LOCI_FOR_TAIL = 0.05, 15, 50
# A locus counts towards the mix of patterns as if it had at most this many times the median.
_MAX_INFLUENCE = 3
_MIN_POWER = 0.01
_MIN_REMAINDER = 0.01
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class LocusTests:
    """By locus, and NaN for one that was not tested."""

    relative: Floats  # its structure, over that of a typical locus like it
    t: Floats
    p_value: Floats  # two-sided
    q_value: Floats
    notes: tuple[str, ...]

    @property
    def tested(self) -> int:
        return int(np.isfinite(self.p_value).sum())

    @property
    def overall_p(self) -> float:
        """Simes's test that no locus differs from the rest."""
        return float(np.nanmin(self.q_value)) if self.tested else np.nan

    @property
    def ranked(self) -> Ints:
        """The tested loci, with the most unusual first."""
        return np.argsort(self.p_value, kind="stable")[: self.tested]

    @property
    def outliers(self) -> Ints:
        return self.ranked[self.q_value[self.ranked] <= FALSE_DISCOVERY_RATE]


def compare_loci(sums: LocusSums) -> LocusTests:
    notes = _obstacles(sums)
    tested = np.flatnonzero(notes == "")
    relative, t, p_values, q_values = np.full((4, len(notes)), np.nan)
    if len(tested):
        ranked = tested[np.argsort(sums.variance[tested], kind="stable")]
        bins = int(np.clip(len(tested) // _LOCI_PER_BIN, 1, _MAX_BINS))
        for alike in np.array_split(ranked, bins):
            relative[alike], scores = _normal_scores(sums, alike)
            t[alike] = against_the_others(scores)
            p_values[alike] = stats.t.sf(np.abs(t[alike]), len(alike) - 2)
        for side in (tested[t[tested] > 0], tested[t[tested] < 0]):
            p_values[side] = _with_observed_tail(p_values[side], len(tested))
        p_values = np.minimum(2 * p_values, 1)
        q_values[tested] = stats.false_discovery_control(p_values[tested])
    return LocusTests(relative, t, p_values, q_values, tuple(notes))


def _obstacles(sums: LocusSums) -> np.ndarray:
    """Why each locus cannot be tested, or nothing."""
    notes = np.full(len(sums.names), "", object)
    notes[sums.carriers < MIN_CARRIERS] = "too few samples differ from the rest"
    notes[sums.typed < MIN_TYPED_SHARE * np.median(sums.typed)] = "too few samples are typed"
    if sums.typed.max() < MIN_SAMPLES:
        notes[:] = f"the test needs {MIN_SAMPLES} samples or sites"
    if not sums.patterns.shape[1]:
        notes[:] = "the classes do not part near pairs from far ones"
    notes[(notes == "") & (sums.chance < _NEGLIGIBLE)] = "it does not vary within sites"
    if np.count_nonzero(notes == "") < MIN_LOCI:
        notes[notes == ""] = f"the test needs {MIN_LOCI} usable loci"
    return notes


def _normal_scores(sums: LocusSums, loci: Ints) -> tuple[Floats, Floats]:
    """These loci's structure relative to the typical, and that as a roughly normal score."""
    chance, patterns = sums.chance[loci], sums.patterns[loci].astype(float) + _NEGLIGIBLE**2
    # As odds, since a share's ceiling of 1 would crowd the strongest loci in with the rest.
    chance = chance / np.maximum(1 - chance, _MIN_REMAINDER)
    patterns /= np.maximum(1 - patterns.sum(axis=1, keepdims=True), _MIN_REMAINDER)
    structure = patterns.sum(axis=1)
    mix = np.minimum(1, _MAX_INFLUENCE * np.median(structure) / structure) @ patterns
    mix /= mix.sum()
    second, third = (sums.evenness[loci] * [np.sum(mix**2), np.sum(mix**3)]).T
    power = np.maximum(1 - 2 * third / (3 * second**2), _MIN_POWER)
    median = (1 + second * power * (power - 1)) ** (1 / power)
    # What a locus has beyond chance grows with the samples typed.
    reach = chance * sums.typed[loci]
    beyond = np.median((structure / median - chance) / reach)
    relative = structure / (median * np.maximum(chance + beyond * reach, _NEGLIGIBLE * chance))
    return relative, ((relative**power - 1) * median**power) / (power * np.sqrt(2 * second))


def against_the_others(scores: Floats) -> Floats:
    """Student's t for each score, as a further draw from the population of the others.

    >>> float(against_the_others(np.array([-1.0, 0, 1, 4]))[-1].round(4))  # 4 / √(1 + 1/3)
    3.4641
    """
    count, offsets = len(scores), scores - scores.mean()
    own = offsets**2 * count / (count - 1)
    variances = np.maximum((np.sum(offsets**2) - own) / (count - 2), _NEGLIGIBLE)
    return np.asarray(np.sign(offsets) * np.sqrt(own / variances))


def _with_observed_tail(p_values: Floats, tested: int) -> Floats:
    """One side's p-values. In the tail, −log p is exponential with a scale that is estimated."""
    size = min(max(int(_TAIL_SHARE * tested), _MIN_TAIL), len(p_values) - 1)
    if tested < _MIN_LOCI_FOR_TAIL or size < 1:
        return p_values
    surprise = -np.log(np.maximum(p_values, np.finfo(float).tiny))
    excess = surprise - np.sort(surprise)[-size - 1]
    # The largest are capped, so that true outliers do not hide each other.
    largest = np.sort(excess)[-size:]
    uncapped = size - size // 5
    total = max(np.minimum(largest, largest[uncapped - 1]).sum(), _NEGLIGIBLE)
    observed = (size + 1) / (tested + 1) * (1 + np.maximum(excess, 0) / total) ** -uncapped
    return np.where(excess > 0, np.maximum(p_values, observed), p_values)
