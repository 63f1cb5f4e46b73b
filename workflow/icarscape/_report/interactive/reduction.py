"""Fewer cells for display. Each shows one true cell, so that nothing is averaged away."""

import numpy as np
from scipy import ndimage

from icarscape._arrays import Bools, Floats, Ints
from icarscape._landscape.types import Network

NO_CELL = -1


def standing_out(raster: Floats, times: int, are_classes: bool) -> Ints:
    """For each block of `times` × `times` cells, the flat index of the one to show, or NO_CELL.

    It is the cell of the rarest class, or the one furthest from the mean of the nine blocks
    around. So a barrier one cell wide stays unbroken, and so does a thin line of NoData.
    """
    blocks = _in_blocks(raster.astype(np.float32), times, np.nan)
    has_data = np.isfinite(blocks)
    counts = _around(has_data.sum(axis=2))
    if are_classes:
        scores = _rarity(blocks)
    else:
        means = _around(blocks.sum(axis=2, where=has_data, dtype=float)) / np.maximum(counts, 1)
        scores = np.abs(blocks - means[..., None].astype(np.float32))
    down, across = np.divmod(np.where(has_data, scores, -1).argmax(axis=2), times)
    rows, columns = np.indices(down.shape)
    chosen = (times * rows + down) * raster.shape[1] + times * columns + across
    is_empty = ~has_data.any(axis=2)
    if (missing := ~np.isfinite(raster)).any():
        cells = _around(_in_blocks(np.ones(raster.shape, bool), times, False).sum(axis=2))
        has_gap = _in_blocks(_long_gaps(missing, 3 * times), times, False).any(axis=2)
        is_empty |= has_gap & (counts > 2 / 3 * cells)
    return np.where(is_empty, NO_CELL, chosen)


def ends_on_grid(network: Network, values: Floats, are_classes: bool) -> Ints:
    """For each cell of `network.grid`, the most unusual half of an edge in it, or NO_CELL."""
    grid, known = network.grid, np.flatnonzero(np.isfinite(values))
    chosen = np.full((grid.rows, grid.columns), NO_CELL)
    if not len(known):
        return chosen
    scores = _rarity(values) if are_classes else np.abs(values - np.median(values[known]))
    ends = known[np.argsort(-scores[known], kind="stable")]
    nodes = (network.coordinates - (grid.west, grid.north)) / (grid.x_step, -grid.y_step)
    starts = nodes[np.concatenate([network.first, network.second])[ends]]
    halves = (nodes[np.concatenate([network.second, network.first])[ends]] - starts) / 2
    counts = np.ceil(np.abs(halves).max(axis=1)).astype(int) + 1
    half = np.repeat(np.arange(len(ends)), counts)
    along = (np.arange(len(half)) - (np.cumsum(counts) - counts)[half] + 0.5) / counts[half]
    columns, rows = (starts[half] + along[:, None] * halves[half]).astype(int).T
    cells, first = np.unique(rows * grid.columns + columns, return_index=True)
    chosen.flat[cells] = ends[half[first]]
    return chosen


def values_at(values: Floats, chosen: Ints) -> Floats:
    return np.where(chosen == NO_CELL, np.nan, values.ravel()[chosen])


def _in_blocks(raster: np.ndarray, times: int, filling: float) -> np.ndarray:
    padded = np.pad(raster, [(0, -side % times) for side in raster.shape], constant_values=filling)
    rows, columns = (side // times for side in padded.shape)
    return padded.reshape(rows, times, columns, times).swapaxes(1, 2).reshape(rows, columns, -1)


def _around(totals: np.ndarray) -> Floats:
    return ndimage.correlate(totals.astype(float), np.ones((3, 3)), mode="constant")


def _rarity(classes: Floats) -> Floats:
    codes = np.where(np.isfinite(classes), classes + 1, 0).astype(np.intp)
    return (1 / np.maximum(np.bincount(codes.ravel()), 1))[codes]


def _long_gaps(missing: Bools, min_cells: int) -> Bools:
    """The NoData without its specks, which would otherwise blank most blocks."""
    pieces, _ = ndimage.label(missing, np.ones((3, 3)))
    return missing & (np.bincount(pieces.ravel()) >= min_cells)[pieces]
