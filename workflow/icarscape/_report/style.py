"""The look that all figures share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._io.writing import replacing, write_bytes
from icarscape._report.figure_files import numbers_of, pdf_of
from icarscape._report.figure_numbers import as_names, as_percent, reads_as, write_numbers
from icarscape._report.journal_pdf import journal_pdf
from icarscape._report.layout import lay_out
from icarscape._report.palettes import SERIES as SERIES

INK, MAIN, ACCENT, FAINT = "#22303c", "#1f6f8b", "#c8553d", "#9aa5ad"
WIDTH = 9.0
DPI = 150  # the report shows pictures at two thirds of their pixels
FACTOR_STEPS = (
    (1.02, 1.05, 1.1),
    (1.1, 1.25, 1.5, 2),
    (1.5, 2, 3, 5),
    (2, 5, 10, 20),
    (3, 10, 30, 100, 300),
)

matplotlib.rcParams.update(
    {
        "font.size": 10,
        "axes.titlesize": 10.5,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.fontsize": 9,
        "text.parse_math": False,  # a "$" in a class name is just a dollar
    }
)


def panels(count: int, max_columns: int, height: float) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches tall."""
    columns = min(count, max_columns)
    rows = -(-count // columns)
    width = WIDTH if columns > 1 else 0.66 * WIDTH
    figure = Figure(figsize=(width, rows * height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def save_figure(figure: Figure, path: Path) -> None:
    """Write the picture, its numbers and a PDF for a journal. The figure may be left reshaped."""
    engine = figure.get_layout_engine()
    write_numbers(figure, Path(numbers_of(str(path))))  # before the panels' titles are wrapped
    save_picture(figure, path)
    write_bytes(Path(pdf_of(str(path))), journal_pdf(figure, engine))


def save_picture(figure: Figure, path: Path) -> None:
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        # Left to `savefig`, the layout would cost a second drawing.
        FigureCanvasAgg(figure)
        lay_out(figure, engine)
        figure.set_layout_engine(None)
    with replacing(path) as partial:
        figure.savefig(partial, dpi=DPI, metadata={"Software": None})


def show_factors(axis: Axis, low: float, high: float, **text: Any) -> None:
    """Label an axis of natural logs with the factors that they stand for."""
    axis.set_ticks(*factor_ticks(low, high), **text)
    reads_as(axis, _as_factors)


def _as_factors(logs: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(logs)


def show_percents(axis: Axis, shares: Sequence[float] = (0, 0.5, 1)) -> None:
    axis.set_ticks(shares, [f"{share:.0%}" for share in shares])
    reads_as(axis, as_percent)


def show_names(axis: Axis, names: Sequence[str], most: int = 28) -> None:
    """Label the positions 0, 1, 2 and so on, with at most so many letters each."""
    axis.set_ticks(range(len(names)), [shortened(name, most) for name in names])
    reads_as(axis, as_names(names))


def factor_ticks(low: float, high: float) -> tuple[Floats, list[str]]:
    """Round multiples, such as ×2 and ÷10, for an axis that shows their natural logs."""
    reach = max(abs(low), abs(high))
    if reach > np.log(300):
        factors = 10.0 ** (np.ceil(reach / np.log(10) / 4) * np.arange(1, 5))
    else:
        factors = np.array(next(steps for steps in FACTOR_STEPS if reach <= np.log(steps[-1])))
    logs = np.concatenate([-np.log(factors[::-1]), [0], np.log(factors)])
    sizes = [f"{f:,g}" if f < 1e6 else _as_power(f) for f in factors]
    labels = [*(f"÷{size}" for size in sizes[::-1]), "×1", *(f"×{size}" for size in sizes)]
    shown = np.flatnonzero((logs >= low - 1e-9) & (logs <= high + 1e-9))
    return logs[shown], [labels[index] for index in shown]


def _as_power(factor: float) -> str:
    """A power of ten with plain superscripts, as the figures' text is not parsed for mathematics.

    >>> _as_power(1e12)
    '10¹²'
    """
    return "10" + f"{np.log10(factor):.0f}".translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))


def shortened(text: str, most: int = 28) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
