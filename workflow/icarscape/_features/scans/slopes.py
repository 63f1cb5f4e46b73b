"""Each allele's slope on the environment, by generalised least squares under a fitted covariance.

An allele's frequencies y have the mean a + b·x and the covariance s²Σ, with its own a, b and s².
With P the precision of contrasts under Σ, the slope is x′Py / x′Px.

A sample with no genotype is left out exactly, and without a new inverse. Filling its place in both
y and x with the value that kriging predicts, −P[m, m]⁻¹·P[m, o]·y[o], gives the same products.

Drift is patchy: a neutral allele may vary much in a few places and hardly at all elsewhere. Its s²
then rests on few values. A variance of n values with kurtosis κ has the spread of a χ² on
2n / (κ − 1) degrees of freedom (Satterthwaite's rule), so the t-test is given no more than those.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from icarscape._arrays import Floats
from icarscape._messages import NumericalFailure
from icarscape._models.model import ResistanceModel

_ROUNDING = 1e-10
_VALUES_AT_ONCE = 250_000


class Slopes(NamedTuple):
    """Alleles × columns of the environment. NaN where either is the same in all typed samples."""

    estimates: Floats
    variances: Floats  # if the covariance is right for this allele
    robust_variances: Floats  # the HC3 sandwich, which is large if a few samples make the slope
    df: Floats  # of the variances: fewer than the samples less 2 if a few residuals make them

    @property
    def guarded_variances(self) -> Floats:
        return np.maximum(self.variances, self.robust_variances)


def fitted_covariance(model: ResistanceModel, estimates: Floats) -> Floats:
    """The samples' covariance, with their noise. It holds for contrasts between them."""
    (variogram, noise), sites = model.moments(estimates), model.sampling.sites
    return np.diag(noise.nugget / noise.weights) - variogram[np.ix_(sites, sites)] / 2


class SlopeFitter:
    """Fits any alleles to each row of `columns` in turn."""

    def __init__(self, covariance: Floats, columns: Floats) -> None:
        centred = covariance - covariance.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        count = len(centred)
        # Adding a constant gives the mean the eigenvalue 1, which is taken out again below.
        values, vectors = np.linalg.eigh(centred * count / np.trace(centred) + 1 / count)
        if not values[0] > _ROUNDING * values[-1]:
            raise NumericalFailure(
                "the fit gives the samples no noise of their own, as when many are typed twice. "
                "`remove_clones: true` keeps one of each"
            )
        # The symmetric root keeps each whitened value close to one sample, as a sandwich needs.
        self._root = (vectors / np.sqrt(values)) @ vectors.T - 1 / count
        self._precision, self._columns = self._root @ self._root, columns
        self._whitened, self._pulls = columns @ self._root, columns @ self._precision

    @property
    def confounding(self) -> Floats:
        """For each column, a slope's variance over what it would be among unrelated samples."""
        return np.asarray(self._columns.var(axis=1) / np.mean(self._whitened**2, axis=1))

    def fit(self, frequencies: Floats) -> Slopes:
        """For alleles × samples, with NaN where a genotype is missing."""
        batches = np.array_split(
            frequencies, 1 + frequencies.size * len(self._columns) // _VALUES_AT_ONCE
        )
        return Slopes(*np.concatenate([self._fit(batch) for batch in batches], axis=1))

    def _fit(self, frequencies: Floats) -> Floats:
        typed = np.count_nonzero(~np.isnan(frequencies), axis=1)[:, None]
        y, x = self._whiten(frequencies)
        squares = x**2
        information = squares.sum(axis=2)
        varies = information > _ROUNDING * np.sum(self._whitened**2, axis=1)
        varies &= np.sum(y**2, axis=1, keepdims=True) > _ROUNDING
        information[~varies] = np.nan
        slopes = np.einsum("acs,as->ac", x, y) / information
        residuals = (y[:, None] - slopes[..., None] * x) ** 2
        kept = np.maximum(1 - 1 / typed[..., None] - squares / information[..., None], _ROUNDING)
        total = residuals.sum(axis=2)
        variances = total / (typed - 2) / information
        robust = np.sum(squares * residuals / kept**2, axis=2) / information**2
        fourths = np.einsum("acs,acs->ac", residuals, residuals)
        kurtosis = typed * fourths / np.maximum(total, _ROUNDING) ** 2
        df = np.minimum(2 * typed / np.maximum(kurtosis - 1, _ROUNDING), typed - 2)
        return np.stack([slopes, variances, robust, df])

    def _whiten(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """Alleles × samples, and for each allele the environment's columns × samples."""
        is_missing, y = np.isnan(frequencies), np.nan_to_num(frequencies)
        x = np.tile(self._whitened, (len(y), 1, 1))
        gapped = np.flatnonzero(is_missing.any(axis=1))
        shifts = np.zeros((len(gapped), *self._columns.shape))
        for allele, pull, shift in zip(gapped, y[gapped] @ self._precision, shifts, strict=True):
            gaps = np.flatnonzero(is_missing[allele])
            among = self._precision.take(gaps, axis=0).take(gaps, axis=1)
            pulls = np.vstack([pull[gaps], self._pulls[:, gaps]])
            _, solved, fault = dposv(among.T, pulls.T, overwrite_a=True)
            if fault:
                raise NumericalFailure("the fitted covariance is all but singular")
            y[allele, gaps], shift[:, gaps] = -solved[:, 0], -solved[:, 1:].T
        x[gapped] += (shifts.reshape(-1, y.shape[1]) @ self._root).reshape(shifts.shape)
        return y @ self._root, x
