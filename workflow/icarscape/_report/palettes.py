"""The colour-blind-safe colours that figures, the interactive map and QGIS styles share."""

from itertools import cycle, islice, product

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgba_array

from icarscape._arrays import Floats

# Okabe and Ito's colours, which stay apart for colour-blind readers.
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")
PALE, REFERENCE_CLASS = "#c9d1cc", "#e3e3dc"
# Thin lines vanish in the white of the usual colours.
SIGNED_LINES = LinearSegmentedColormap.from_list(
    "", ["#6b3a05", "#c98a2e", PALE, "#35978f", "#003c30"]
)
UNSIGNED_LINES = LinearSegmentedColormap.from_list("", [PALE, "#807dba", "#3f007d"])
MAX_COLOURS = 100  # beyond this many classes, colours come round again

# What becomes of linear RGB in full colour vision, protanopia, deuteranopia and tritanopia
# (Machado, Oliveira and Fernandes 2009).
_VISIONS = np.array(
    [
        np.eye(3),
        [[0.1523, 1.0526, -0.2049], [0.1145, 0.7863, 0.0992], [-0.0039, -0.0481, 1.0520]],
        [[0.3673, 0.8606, -0.2280], [0.2801, 0.6725, 0.0474], [-0.0118, 0.0429, 0.9689]],
        [[1.2555, -0.0767, -0.1788], [-0.0784, 0.9308, 0.1476], [0.0047, 0.6914, 0.3039]],
    ]
)
_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def _appearances(colours: list[str]) -> Floats:
    """CIELAB coordinates, as visions × colours × 3."""
    rgb = to_rgba_array(colours)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    seen = np.clip(linear @ _VISIONS.transpose(0, 2, 1), 0, 1) @ _TO_XYZ.T / _TO_XYZ.sum(axis=1)
    x, y, z = np.where(seen > 0.008856, np.cbrt(seen), 7.787 * seen + 16 / 116).transpose(2, 0, 1)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def contrasts(first: list[str], second: list[str]) -> Floats:
    """Each pair's CIELAB distance for the readers who see least of it. About 2 is just visible."""
    gaps = _appearances(first)[:, :, None] - _appearances(second)[:, None]
    return np.asarray(np.linalg.norm(gaps, axis=-1).min(axis=0))


def class_colours(count: int, on_lines: bool = False) -> list[str]:
    """Pale for the reference class, then `SERIES`, then each as unlike the rest as can be."""
    chosen = [PALE if on_lines else REFERENCE_CLASS, *SERIES]
    if count > len(chosen):
        options = [to_hex(rgb) for rgb in product(np.linspace(0.05, 0.9, 8).tolist(), repeat=3)]
        # White is NoData, and the samples are nearly black.
        room = contrasts(options, [*chosen, "white", "black"]).min(axis=1)
        while len(chosen) < min(count, MAX_COLOURS):
            chosen.append(options[room.argmax()])
            room = np.minimum(room, contrasts(options, chosen[-1:])[:, 0])
    return list(islice(cycle(chosen), count))
