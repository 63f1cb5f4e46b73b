"""A scan: from the slopes of all alleles to each locus's p-value and q-value."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri, stdtr, stdtrit

from icarscape._arrays import Bools, Floats, Ints
from icarscape._features.scans.alleles import AlleleBlock
from icarscape._features.scans.slopes import SlopeFitter, Slopes
from icarscape._io.genotypes.blocks import MapPosition

_SMALLEST_P = 1e-300
_LOWEST_DIVERSITY = 0.01


class UsualTest(NamedTuple):
    """The median test of a scan, against the column of the environment that is easiest to test."""

    standard_error: float  # of the slope of an allele with a frequency of one half
    df: float
    tests: float  # at its locus
    confounding: float  # the slope's variance, over what it would be among unrelated samples


@dataclass(frozen=True)
class Scan:
    """A value for each locus, which is NaN if the locus was not tested."""

    loci: tuple[str, ...]
    map_positions: tuple[MapPosition, ...]  # none, unless every locus has one
    typed: Ints
    p_values: Floats
    q_values: Floats
    # Of the allele and the column of the environment that gave the locus its p-value.
    alleles: tuple[str, ...]
    frequencies: Floats
    slopes: Floats
    columns: Ints
    inflation: float  # as measured. The correction is never by less than 1
    usual_test: UsualTest | None  # none if no locus was tested

    @property
    def is_tested(self) -> Bools:
        return ~np.isnan(self.p_values)

    def outliers(self, false_discovery_rate: float) -> Ints:
        """The loci with a q-value up to this rate, the strongest first."""
        found = np.flatnonzero(self.q_values <= false_discovery_rate)
        return found[np.argsort(self.p_values[found], kind="stable")]

    def threshold(self, false_discovery_rate: float) -> float:
        """The highest p-value that an outlier could have."""
        outliers = len(self.outliers(false_discovery_rate))
        return false_discovery_rate * max(outliers, 1) / int(self.is_tested.sum())

    def smallest_slope(self, false_discovery_rate: float) -> float:
        """The slope at which a common allele, with the usual noise, becomes an outlier."""
        usual = self.usual_test
        assert usual
        p_value = self.threshold(false_discovery_rate) / usual.tests
        z = np.sqrt(chdtri(1, p_value) * max(self.inflation, 1))
        return float(-stdtrit(usual.df, max(ndtr(-z), _SMALLEST_P)) * usual.standard_error)


def scan_alleles(blocks: Iterable[AlleleBlock], fitter: SlopeFitter) -> Scan:
    """Test each allele against each column. A locus has its best test, by Bonferroni's rule."""
    loci: list[str] = []
    positions: list[MapPosition] = []
    names: list[str] = []
    parts, fits = [], []
    for block in blocks:
        fits.append(fitter.fit(block.frequencies))
        means = np.nanmean(block.frequencies, axis=1)
        parts.append((len(loci) + block.locus_of_allele, means, block.typed))
        loci += block.genotypes.labels
        names += block.names
        positions += block.genotypes.map_positions
    owners, frequencies, typed = map(np.concatenate, zip(*parts, strict=True))
    slopes = Slopes(*np.concatenate(fits, axis=1))

    alleles, columns = np.nonzero(np.isfinite(slopes.estimates))
    slopes, owners = Slopes(*(one[alleles, columns] for one in slopes)), owners[alleles]
    inflation = inflation_factor(chi_squares(slopes.estimates, slopes.variances, typed[owners] - 2))
    guarded = guarded_chi_squares(slopes, inflation)
    order = np.lexsort((-guarded, owners))
    tested, first, tests = np.unique(owners[order], return_index=True, return_counts=True)
    best = order[first]

    def by_locus(values: Floats | Ints, otherwise: float = np.nan) -> np.ndarray:
        found = np.full(len(loci), otherwise)
        found[tested] = values
        return found

    p_values = np.minimum(tests * chdtrc(1, guarded[best]), 1)
    name_of = {locus: names[at] for locus, at in zip(tested.tolist(), alleles[best], strict=True)}
    usual = None
    if len(tested):
        confounding = fitter.confounding * max(inflation, 1)
        usual = _usual_test(slopes, frequencies[alleles], columns, tests, confounding)
    return Scan(
        loci=tuple(loci),
        map_positions=tuple(positions) if len(positions) == len(loci) else (),
        typed=typed,
        p_values=by_locus(p_values),
        q_values=by_locus(q_values(p_values)),
        alleles=tuple(name_of.get(locus, "") for locus in range(len(loci))),
        frequencies=by_locus(frequencies[alleles[best]]),
        slopes=by_locus(slopes.estimates[best]),
        columns=by_locus(columns[best], 0),
        inflation=inflation,
        usual_test=usual,
    )


def _usual_test(
    slopes: Slopes, frequencies: Floats, columns: Ints, tests: Ints, confounding: Floats
) -> UsualTest:
    """The noise of drift and of sampling goes with p(1 − p), so each is scaled to p = 1/2."""
    diversities = np.maximum(4 * frequencies * (1 - frequencies), _LOWEST_DIVERSITY)
    errors = np.sqrt(slopes.guarded_variances / diversities)
    error, column = min((np.median(errors[columns == one]), one) for one in np.unique(columns))
    df = np.median(slopes.df[columns == column])
    return UsualTest(*map(float, (error, df, np.median(tests), confounding[column])))


def guarded_chi_squares(slopes: Slopes, inflation: float | Floats) -> Floats:
    """The statistics that give the p-values, with all the guards against false discoveries."""
    statistics = chi_squares(slopes.estimates, slopes.guarded_variances, slopes.df)
    return statistics / np.fmax(inflation, 1)


def chi_squares(estimates: Floats, variances: Floats, df: Floats | Ints) -> Floats:
    """The χ² on one degree of freedom that has the same p-value as each t-test."""
    t = np.abs(estimates) / np.sqrt(np.maximum(variances, _SMALLEST_P))
    return ndtri(np.maximum(stdtr(df, -t), _SMALLEST_P)) ** 2


def inflation_factor(statistics: Floats) -> float:
    """The median statistic, over the median that the null expects."""
    return float(np.median(statistics) / chdtri(1, 0.5)) if len(statistics) else np.nan


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's: the lowest false discovery rate at which each is a discovery.

    >>> q_values(np.array([0.5, 0.01, 0.012, 0.3])).round(3).tolist()
    [0.5, 0.024, 0.024, 0.4]
    """
    order, found = np.argsort(-p_values), np.empty(len(p_values))
    ranks = np.arange(len(order), 0, -1)
    found[order] = np.minimum.accumulate(p_values[order] * len(order) / ranks)
    return found
