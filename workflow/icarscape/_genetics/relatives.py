"""Close relatives and duplicates: finding them, and choosing which to drop.

Kinship is KING-robust (Manichaikul et al. 2010), written so that it holds for any number of
alleles: φ = ½ − D / (4 min(H_i, H_j)). Over the loci typed in both samples, D is ½ Σ (y_i − y_j)²
and H counts a sample's heterozygous loci. It uses no allele frequencies, so samples of one
population do not seem related merely because other populations differ from it.

With few loci, many unrelated pairs have a high φ. So a pair counts only if so high a value is
unlikely among all the study's pairs. That chance is bounded by Chernoff's inequality.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._genetics.pairs import PairCounter, PairSums
from icarscape._io.genotypes.blocks import ploidy_word
from icarscape._messages import Note, counted

# Midway, on a log scale, between the kinships of ½, ¼, ⅛ and 1/16 that each class has.
DUPLICATE, FIRST_DEGREE, SECOND_DEGREE = 0.354, 0.177, 0.088
# The most that chance pairs may be, on average, as a share of those that are listed.
FALSE_ALARM = 0.05
# Where kinship fails, duplicates are pairs that differ by this share of the usual amount.
_TYPING_ERROR = 0.02
# With under this share of the expected heterozygotes, a study is taken to be of a selfing species.
_SELFING = 0.1
_KINSHIPS = np.linspace(0, 0.5, 101)
# The search for the fewest samples to drop takes exponential time in larger families.
_MAX_EXACT_FAMILY = 60


@dataclass(frozen=True)
class Pair:
    first: int  # positions in `Relatives.ids`
    second: int
    kinship: float  # NaN for duplicates whose loci give none
    loci: int  # typed in both
    is_duplicate: bool

    @property
    def relationship(self) -> str:
        if self.is_duplicate:
            return "duplicate"
        if self.kinship > FIRST_DEGREE:
            return "first degree"
        return "second degree" if self.kinship > SECOND_DEGREE else "more distant"

    def exceeds(self, kinship: float) -> bool:
        return self.is_duplicate or self.kinship > kinship


@dataclass(frozen=True)
class Relatives:
    """The pairs that are closer than chance allows, closest first."""

    ids: tuple[str, ...]
    pairs: tuple[Pair, ...] = ()
    loci: int = 0  # the variable loci of the commonest ploidy, which are the ones used
    ploidy: int = 2
    # The lowest kinship that a typical pair can show beyond chance; infinite if none can.
    detectable: float = np.inf
    doubtful: int = 0  # pairs over the kinship that was asked about, but within chance


def kinship_matrix(sums: PairSums) -> Floats:
    """KING-robust from diploid loci. It is NaN where a sample has no heterozygous locus."""
    heterozygous = _heterozygous(sums)
    fewest = np.minimum(heterozygous, heterozygous.T)
    fewest[fewest == 0] = np.nan
    return 0.5 - sums.differences() / (4 * fewest)


def _heterozygous(sums: PairSums) -> Floats:
    # Σ y² is 4 for a homozygote and 2 for a heterozygote.
    return 2 * sums.shared - sums.squares / 2


def chance_rates(sums: PairSums) -> Floats:
    """For each of `_KINSHIPS`, r such that an unrelated pair reaches it with a chance under
    exp(−r × loci).

    φ ≥ c needs Σ [(1 − 2c)(H_i + H_j) − D] ≥ 0 over the loci. At one locus, two random genotypes
    are of seven kinds, whose chances follow from the powers of the allele frequencies.
    """
    p2, p3, p4, p2_squared = sums.moments / sums.loci
    kinds = [  # the chance, D, and the number of heterozygotes
        (p4, 0, 0),  # AA and AA
        (p2_squared - p4, 4, 0),  # AA and BB
        (4 * (p3 - p4), 1, 1),  # AA and AB
        (2 * (p2 - p2_squared) - 4 * (p3 - p4), 3, 1),  # AA and BC
        (2 * (p2_squared - p4), 0, 2),  # AB and AB
        (4 * (p2 - 2 * p3 - p2_squared + 2 * p4), 1, 2),  # AB and AC
    ]
    kinds.append((1 - sum(kind[0] for kind in kinds), 2, 2))  # AB and CD
    chances, difference, heterozygotes = np.array(kinds).T
    steps = np.outer(1 - 2 * _KINSHIPS, heterozygotes) - difference
    tilts = np.geomspace(1e-3, 30, 300)
    bounds = np.exp(tilts[:, None, None] * steps) @ np.maximum(chances, 0)
    return np.maximum(-np.log(bounds.min(axis=0)), 0)


def find_relatives(
    counter: PairCounter, ids: Sequence[str], kinship: float = FIRST_DEGREE
) -> Relatives:
    """Relatives of the second degree or closer, and any others over `kinship`."""
    if not counter.by_ploidy:
        return Relatives(tuple(ids))
    sums = max(counter.by_ploidy.values(), key=lambda one: one.loci)
    kinships, detectable = np.full_like(sums.shared, np.nan), np.inf
    is_duplicate = np.zeros(kinships.shape, bool)
    # Evidence is minus the log of a chance. This much is enough for a pair that stands alone.
    redundancy = sums.redundancy()
    enough = np.log(len(ids) * (len(ids) - 1) / 2 / FALSE_ALARM)
    if sums.ploidy != 2 or _is_selfing(sums):
        is_duplicate = _nearly_identical(sums, enough * redundancy)
    if sums.ploidy == 2:
        kinships = kinship_matrix(sums)
    first, second = np.nonzero(np.triu(is_duplicate | (kinships > min(kinship, SECOND_DEGREE)), 1))
    values, is_duplicate = kinships[first, second], is_duplicate[first, second]
    is_found = is_duplicate.copy()
    if sums.ploidy == 2:
        rates, loci = chance_rates(sums), _effective_loci(sums) / redundancy
        evidence, beyond_siblings = (
            loci[first, second] * np.interp(np.nan_to_num(one), _KINSHIPS, rates)
            for one in (values, values - 0.25)
        )
        needed = _needed_evidence(evidence, enough)
        is_found |= evidence >= needed
        # Siblings scatter round ¼ much as unrelated pairs do round 0.
        is_duplicate |= (values > DUPLICATE) & (beyond_siblings >= enough)
        is_duplicate |= (values == 0.5) & (evidence >= enough)
        detectable = float(_KINSHIPS[np.median(loci) * rates >= needed].min(initial=np.inf))
    pairs = [
        Pair(int(i), int(j), float(kinships[i, j]), int(sums.shared[i, j]), bool(same))
        for i, j, same in zip(
            first[is_found], second[is_found], is_duplicate[is_found], strict=True
        )
    ]
    pairs.sort(key=lambda pair: (not pair.is_duplicate, -np.nan_to_num(pair.kinship)))
    doubtful = int(np.count_nonzero((values > kinship) & ~is_found))
    return Relatives(tuple(ids), tuple(pairs), sums.loci, sums.ploidy, detectable, doubtful)


def _needed_evidence(evidence: Floats, enough: float) -> float:
    """Benjamini and Hochberg's threshold: the more pairs pass, the less each needs."""
    steps = enough - np.log(np.arange(1, len(evidence) + 1))
    return float(steps[np.sort(evidence)[::-1] >= steps].min(initial=enough))


def _effective_loci(sums: PairSums) -> Floats:
    """For each pair. In a population of low diversity, fewer loci vary than in the whole study."""
    heterozygous, usual = _heterozygous(sums), 1 - float(sums.moments[0]) / sums.loci
    return np.minimum(sums.shared, (heterozygous + heterozygous.T) / (2 * usual))


def _is_selfing(sums: PairSums) -> bool:
    return bool(_heterozygous(sums).trace() < _SELFING * sums.diversity.trace())


def _nearly_identical(sums: PairSums, needed: float) -> Bools:
    """The duplicates that show at any ploidy, and in selfing plants that lack heterozygotes."""
    differences = sums.differences()
    is_alike = (differences <= _TYPING_ERROR * sums.ploidy * sums.diversity) & (sums.shared > 0)
    # At most D loci differ, and in unrelated samples each does with a chance of 1 − Σ p² or more.
    loci = sums.shared[is_alike].astype(float)
    seen, usual = differences[is_alike] / loci, sums.diversity[is_alike] / loci
    rate = seen * np.log(np.maximum(seen, 1e-12) / usual)
    rate += (1 - seen) * np.log((1 - seen) / (1 - usual))
    is_alike[is_alike] = loci * rate >= needed
    return is_alike


def to_drop(relatives: Relatives, max_kinship: float, missing: Floats) -> Ints:
    """The fewest samples that leave no pair over `max_kinship`; among equals, the worst typed."""
    links: dict[int, set[int]] = {}
    for pair in relatives.pairs:
        if pair.exceeds(max_kinship):
            links.setdefault(pair.first, set()).add(pair.second)
            links.setdefault(pair.second, set()).add(pair.first)
    dropped: set[int] = set()
    pending = list(_families(set(links), links))
    while pending:
        family = pending.pop()
        members = sorted(family, key=lambda one: (missing[one], one))
        counts = [len(links[one] & family) for one in members]
        if len(family) > _MAX_EXACT_FAMILY or min(counts) == len(family) - 1:
            kept = members[int(np.argmin(counts))]
            dropped |= links[kept] & family
            pending += _families(family - links[kept] - {kept}, links)
        else:
            dropped |= _smallest_cover(members, links, missing)
    return np.array(sorted(dropped), np.intp)


def _families(samples: set[int], links: dict[int, set[int]]) -> Iterator[set[int]]:
    """The groups of two or more of these samples that are joined by links."""
    left = set(samples)
    while left:
        family, newest = set[int](), {left.pop()}
        while newest:
            family |= newest
            newest = {other for one in newest for other in links[one]} & left
            left -= newest
        if len(family) > 1:
            yield family


def _smallest_cover(members: list[int], links: dict[int, set[int]], missing: Floats) -> set[int]:
    from scipy.optimize import LinearConstraint, milp

    count, place = len(members), {one: index for index, one in enumerate(members)}
    ends = [(place[a], place[b]) for a in members for b in sorted(links[a]) if a < b and b in place]
    covers = np.zeros((len(ends), count))
    np.put_along_axis(covers, np.array(ends), 1, axis=1)
    # One more sample costs more than any choice among them. The order settles ties.
    costs = 2 * count - missing[members] - 1e-3 * np.arange(count) / count
    best = milp(
        costs,
        integrality=np.ones(count),
        bounds=(0, 1),
        constraints=LinearConstraint(covers, lb=1),
        options={"mip_rel_gap": 0},
    )
    return {members[index] for index in np.flatnonzero(best.x > 0.5)}


def filter_notes(relatives: Relatives, max_kinship: float) -> Iterator[Note]:
    """What `max_kinship` could not do, or found no need to do."""
    if relatives.ploidy != 2:
        yield Note(
            "warning",
            f"Kinship needs diploid loci, and these are {ploidy_word(relatives.ploidy)}, so "
            "`max_kinship` drops only duplicates. Remove any known relatives from the file "
            "yourself.",
        )
    elif relatives.doubtful:
        yield Note(
            "warning",
            f"`max_kinship` left {counted(relatives.doubtful, 'pair')} of samples with a kinship "
            f"over {max_kinship:g}, because the loci typed in both are too few to tell them from "
            "unrelated pairs that are alike by chance. Some may be true relatives, so check them "
            "against your field records.",
        )
    elif not any(pair.exceeds(max_kinship) for pair in relatives.pairs):
        yield Note("info", f"No pair of samples has a kinship over {max_kinship:g}.")
