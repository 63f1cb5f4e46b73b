"""Squared Euclidean distances: summing them, testing a matrix for them, and finding the nearest."""

from collections.abc import Iterable

import numpy as np

from icarscape._arrays import Floats
from icarscape._messages import Note

_DIGITS = 13
_ROUNDING = 1e-9
_NOTABLE_SHARE = 0.05
_MIN_VARIANCE = 0.01  # of the mean: a sample that noise puts at or past the centroid is kept off it
_TOLERANCE = 0.01
_MAX_STEPS, _MAX_WORK = 50, 5e11  # the second limits steps × samples³


def squared_distances(coordinate_blocks: Iterable[Floats], count: int) -> Floats:
    """Σ (z_i − z_j)² over the rows of blocks that each have one column per sample."""
    products = np.zeros((count, count))
    for block in coordinate_blocks:
        products += block.T @ block
    lengths = products.diagonal().copy()
    products *= -2
    products += np.add.outer(lengths, lengths)
    # Rounding off the last digits keeps ties tied, and identical samples at exactly zero.
    decimals = _DIGITS - int(np.ceil(np.log10(products.max() or 1)))
    return np.abs(products.round(decimals, out=products), out=products)


def gower_centred(matrix: Floats) -> Floats:
    """−½ J D J: squared distances as covariances about the centroid. D may be rectangular."""
    centred = matrix - matrix.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    centred *= -0.5
    return centred


def points_keeping_means(distances: Floats) -> Floats:
    """Centred points for the nearest Euclidean matrix in which each sample keeps its mean distance.

    Dropping negative eigenvalues only ever lengthens distances, and most of all the noisiest.
    Keeping the means is keeping the diagonal b of G = −½ J D J. The nearest such matrix is
    (G + J diag(y) J)₊, where ₊ drops negative eigenvalues and y minimises ½ ‖(G + J diag(y) J)₊‖²
    − b′y. A search finds y roughly, and stretching each point then makes the diagonal right.
    """
    from scipy import optimize

    centred = gower_centred(distances)
    unit, count = centred.diagonal().mean(), len(centred)
    centred /= unit
    wanted = np.maximum(centred.diagonal(), _MIN_VARIANCE)
    points = centred

    def dual(shifts: Floats) -> tuple[float, Floats]:
        nonlocal points
        values, axes = np.linalg.eigh(centred + gower_centred(np.diag(-2 * shifts)))
        positive = values > _ROUNDING * values[-1]
        points = axes[:, positive] * np.sqrt(values[positive])
        value = np.sum(values[positive] ** 2) / 2 - wanted @ shifts
        return float(value), np.sum(points**2, axis=1) - wanted

    steps = int(np.clip(_MAX_WORK / count**3, 2, _MAX_STEPS))
    options = {"gtol": _TOLERANCE, "ftol": 0, "maxfun": steps}
    optimize.minimize(dual, np.zeros(count), jac=True, method="L-BFGS-B", options=options)
    for _ in range(_MAX_STEPS):
        lengths = np.maximum(np.sum(points**2, axis=1), _ROUNDING)
        points *= np.sqrt(wanted / lengths)[:, None]
        points -= points.mean(axis=0)
    # Back to principal axes, which the stretching has turned a little.
    return np.asarray(points @ np.linalg.eigh(points.T @ points)[1] * np.sqrt(unit))


def negative_share(matrix: Floats) -> float:
    """The negative eigenvalues' share, by size, of those of the Gower-centred matrix −½ J D J."""
    eigenvalues = np.linalg.eigvalsh(gower_centred(matrix))
    total = np.abs(eigenvalues).sum()
    return float(-eigenvalues[eigenvalues < 0].sum() / total) if total else 0.0


def euclidean_notes(matrix: Floats) -> tuple[Note, ...]:
    notes = []
    if negative := int(np.count_nonzero(matrix < 0)) // 2:
        text = (
            f"Distances below zero: {negative:,} of {len(matrix) * (len(matrix) - 1) // 2:,}, down "
            f"to {matrix.min():.3g}. They were kept, as is usual for estimates of F_ST."
        )
        notes.append(Note("info", text))
    if (share := negative_share(matrix)) > _ROUNDING:
        text = (
            f"The distances are not squared Euclidean: negative eigenvalues make up "
            f"{share * 100:.2g}% of the Gower-centred matrix. The Wishart likelihood sets these to "
            "zero and so uses the nearest Euclidean matrix. Regression likelihoods use the "
            "distances as they are."
        )
        if share > _NOTABLE_SHARE:
            advice = "If you have the genotypes, check the answer with their default `distance`."
            notes.append(Note("warning", f"{text} {advice}"))
        else:
            notes.append(Note("info", text))
    return tuple(notes)
