"""The size of the interactive map for a large study, and the time to make it and to show it.

python -m tests.benchmarks.interactive_map [SIDE]    three datasets of SIDE × SIDE cells
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import ndimage

from icarscape._landscape.types import Layer
from icarscape._report.interactive.views import DatasetViews, Scale, Surface
from icarscape._report.interactive.widget import map_html
from tests.report.interactive.examples import plain_grid, sampled_on
from tests.support.browser import launched, opened
from tests.support.map_user import MapUser, page_with

DATASETS, LAYERS, HYPOTHESES = 3, 12, 6


def large_study(side):
    """Rough surfaces on a round island, with a road one cell wide."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((side, side))
    mask = np.hypot(rows - side / 2, columns - side / 2) < 0.6 * side
    hills = ndimage.zoom(rng.normal(size=(20, 20)), side / 20, order=1)
    logs = (hills / 2 + rng.normal(0, 0.03, mask.shape) - 2 * (columns == rows // 2))[mask]
    layers = {f"layer {number}": Layer(logs) for number in range(LAYERS)}
    interval = logs - 0.3, logs + 0.3
    surfaces = tuple(
        Surface("Conductance", f"hypothesis {number}", logs, Scale("factor"), *interval)
        for number in range(HYPOTHESES)
    )
    sampled = sampled_on(plain_grid(side, side), mask, layers)
    return [DatasetViews(f"dataset {number}", sampled, surfaces) for number in range(DATASETS)]


def main(side=2000):
    datasets, start = large_study(side), time.process_time()
    html = map_html(datasets)
    print(f"{len(html) / 1e6:.1f} MB, made in {time.process_time() - start:.1f} s of CPU")
    with TemporaryDirectory() as folder, launched() as browser:
        (file := Path(folder) / "map.html").write_text(page_with(html), encoding="utf-8")
        with opened(browser, file) as page:
            user = MapUser(page)
            print(f"Shown after {page.evaluate('performance.now()') / 1000:.1f} s")
            print(user.text("caption"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
