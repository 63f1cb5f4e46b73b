"""The HTML of the interactive map, with BokehJS inside it."""

import json
from collections.abc import Sequence
from importlib.metadata import distribution
from pathlib import Path

from icarscape._report.interactive.payload import deflated, map_data
from icarscape._report.interactive.views import DatasetViews
from icarscape._report.section import renderer

BUDGET = 6_000_000  # bytes, for the values of all surfaces together
BUNDLES = ("bokeh.min.js", "bokeh-api.min.js")

render = renderer(__name__)


def map_html(datasets: Sequence[DatasetViews], budget: int = BUDGET) -> str:
    """One map of all the datasets, to go once in a page's body. Nothing if there are none."""
    if not datasets:
        return ""
    library = _library()
    data = json.dumps(map_data(datasets, budget), separators=(",", ":"), allow_nan=False)
    return render(
        "interactive/map.html",
        # No name may end the script element, or be taken for a setting between backticks.
        data=data.replace("<", r"\u003c").replace("`", r"\u0060"),
        library=deflated(library.encode()),
        licence=library[library.index("/*!") : library.index("*/") + 2],
    )


def _library() -> str:
    # Importing Bokeh's Python would take a second, and only its JavaScript is used.
    folder = Path(str(distribution("bokeh").locate_file("bokeh/server/static/js")))
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in BUNDLES)
