"""A figure as a PDF at the width of a journal's columns, with text that can be edited."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from fontTools.subset import Options
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_pdf import Op, PdfFile, RendererPdf
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Text
from scipy import ndimage

ONE_COLUMN, TWO_COLUMNS = 85 / 25.4, 175 / 25.4  # inches
# A figure is printed at no less than this part of its size on screen, so 8-point text has 6.1.
MIN_SCALE = 0.765
DPI = 300
MAX_VECTOR_MARKS = 3000  # a larger cloud would be slow to open, and is drawn as pixels
# Without a date or a version, the same figure gives the same file.
METADATA = {"CreationDate": None, "Creator": None, "Producer": None}


def journal_pdf(figure: Figure, engine: LayoutEngine | None) -> bytes:
    """The PDF of a figure that `engine` has laid out. A lone panel is reshaped for one column."""
    is_narrow = len(figure.axes) == 1 and engine and _narrowed(figure, engine)
    width, height = figure.get_size_inches()
    scale = (ONE_COLUMN if is_narrow else TWO_COLUMNS) / width
    _rasterise_clouds(figure)
    if hasattr(Text, "set_fontfeatures"):  # older versions make no ligatures
        for text in figure.findobj(Text):
            text.set_fontfeatures(["-liga"])  # "ff" must stay two letters for an editor
    dpi = np.ceil(DPI * scale) + 2  # a picture's size is rounded to whole pixels
    _keep_cells(figure, dpi)
    figure.set_dpi(72)
    # `savefig` cannot scale a page. Scaling keeps the layout, and saves working it out again.
    with _plain_truetype():
        file = PdfFile(content := io.BytesIO(), metadata=METADATA)
        file.newPage(scale * width, scale * height)
        file.output(scale, 0, 0, scale, 0, 0, Op.concat_matrix)
        file.width, file.height = width, height  # beyond which lines and markers are cut off
        vectors = _Renderer(file, dpi, height, width)
        figure.draw(MixedModeRenderer(figure, width, height, dpi, vectors))  # type: ignore[arg-type]
        vectors.finalize()
        file.finalize()
        file.close()
    return content.getvalue()


class _Renderer(RendererPdf):
    """Draws a map's cells as blocks of equal pixels, since some viewers blur a small picture."""

    def draw_image(
        self, gc: GraphicsContextBase, x: float, y: float, im: Any, transform: Any = None
    ) -> None:
        if transform is not None:
            # A viewer blends the hidden colour of NoData into the edge of the land.
            nearest = ndimage.distance_transform_edt(im[..., 3] == 0, None, False, True)
            im = np.dstack([im[*nearest, :3], im[..., 3]])
            inches = np.abs(transform.get_matrix().diagonal()[1::-1]) / 72
            down, across = np.ceil(inches * self.image_dpi / im.shape[:2]).astype(int)
            im = im.repeat(across, axis=1).repeat(down, axis=0)
        super().draw_image(gc, x, y, im, transform)


def _keep_cells(figure: Figure, dpi: float) -> None:
    """Spare matplotlib's slow resampling for maps whose cells are larger than the pixels."""
    for axes in figure.axes:
        for image in axes.images:
            if 2 * max(image.get_size()) < dpi * max(axes.bbox.size) / figure.dpi:
                image.set_interpolation("none")


@contextmanager
def _plain_truetype() -> Iterator[None]:
    """Embed TrueType fonts without their rules for typesetting, which a PDF never consults.

    Cutting those down to the letters in use would take most of the time of writing a figure.
    """
    dropped = getattr(Options, "_drop_tables_default", [])
    before = dropped[:]
    dropped += ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            yield
    finally:
        dropped[:] = before


def _narrowed(figure: Figure, engine: LayoutEngine) -> bool:
    """Lay it out for one column. If its words do not fit there, put it back."""
    (axes,), (width, height) = figure.axes, figure.get_size_inches()
    narrow = ONE_COLUMN / MIN_SCALE
    is_map = axes.get_aspect() != "auto" and axes.get_adjustable() == "box"
    figure.set_size_inches(narrow, 0.6 + (height - 0.6) * narrow / width if is_map else height)
    engine.execute(figure)
    labels = [one.get_window_extent() for one in axes.get_xticklabels() if one.get_text()]
    is_crowded = any(one.padded(2).overlaps(other) for one, other in pairwise(labels))
    if is_whole(figure) and not is_crowded and axes.get_position(original=True).width > 0.4:
        return True
    figure.set_size_inches(width, height)
    engine.execute(figure)
    return False


def is_whole(figure: Figure) -> bool:
    """Whether all that is drawn lies on the page."""
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    return bool(page.contains(drawn.x0, drawn.y0) and page.contains(drawn.x1, drawn.y1))


def _rasterise_clouds(figure: Figure) -> None:
    for axes in figure.axes:
        for line in axes.lines:
            if line.get_linestyle() == "None" and np.size(line.get_xdata()) > MAX_VECTOR_MARKS:
                line.set_rasterized(True)
        for marks in axes.collections:
            if max(len(marks.get_paths()), np.size(marks.get_offsets()) // 2) > MAX_VECTOR_MARKS:
                marks.set_rasterized(True)
