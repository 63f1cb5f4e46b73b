"""Laying a figure out, with its titles and axis labels wrapped to the room that they have.

matplotlib's layout makes room for their height, but lets their length run off the page.
"""

import textwrap
from collections.abc import Iterator

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Text

OVERHANG = 0.45  # the inches by which a label may be longer than its panel
GAP = 0.05  # the inches from the end of a title to the next one, or to the page's edge
MIN_LETTERS, MAX_ROUNDS = 12, 3


def lay_out(figure: Figure, engine: LayoutEngine) -> None:
    titles = {axes: _pinned_title(axes) for axes in figure.axes}
    engine.execute(figure)
    originals: dict[Text, str] = {}
    for _ in range(MAX_ROUNDS):  # a wrapped label takes room from the panels, and so from others
        too_long = [(text, share) for text, share in _shares_that_fit(titles) if share < 1]
        if not too_long:
            return
        for text, share in too_long:
            letters = int(share * max(map(len, text.get_text().splitlines())))
            words = originals.setdefault(text, text.get_text())
            text.set_text(textwrap.fill(words, max(letters, MIN_LETTERS)))
        engine.execute(figure)


def _pinned_title(axes: Axes) -> Text:
    """The title, fixed in place unless it may have to clear a power of ten above the y axis.

    Looking for such obstacles at every layout and drawing would take a tenth of a figure's time.
    """
    formatter = axes.yaxis.get_major_formatter()
    formatter.set_locs(axes.yaxis.get_majorticklocs().tolist())
    return axes.set_title(axes.get_title("left"), y=None if formatter.get_offset() else 1.0)


def _shares_that_fit(titles: dict[Axes, Text]) -> Iterator[tuple[Text, float]]:
    """Each title and axis label, with its room over its length."""
    boxes = {axes: axes.get_position().transformed(axes.figure.transFigure) for axes in titles}
    for axes, title in titles.items():
        box, page, dpi = boxes[axes], axes.figure.bbox, axes.figure.dpi
        if title.get_text():
            obstacles = [
                other.yaxis.label.get_window_extent().x0 if other.get_ylabel() else place.x0
                for other, place in boxes.items()
                if place.x0 > box.x1 and place.containsy(box.intervaly.mean())
            ]
            room = min(obstacles, default=page.x1) - box.x0 - GAP * dpi
            yield title, room / max(title.get_window_extent().width, 1)
        for side, label in enumerate((axes.xaxis.label, axes.yaxis.label)):
            if label.get_text():
                middle = (box.p0[side] + box.p1[side]) / 2
                to_edge = min(middle, page.p1[side] - middle)
                room = min(box.size[side] + OVERHANG * dpi, 2 * to_edge)
                yield label, room / max(label.get_window_extent().size[side], 1)
