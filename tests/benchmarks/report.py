"""The size of a report, and the time until its map is drawn in a browser.

python -m tests.benchmarks.report REPORT    an existing report.html
python -m tests.benchmarks.report           runs Pilbara's three datasets and eight layers first

The study needs ICARSCAPE_REFERENCE_DATA. The exit status is 1 if a limit is passed.
"""

import os
import statistics
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.browser import launched, opened
from tests.support.studies import icarscape, write_config

MAX_MEGABYTES, MAX_SECONDS, REPEATS = 25, 3, 3
LAYERS = ("CF", "Clay", "DEM", "FOR", "SOMO29", "SPIN", "VRM", "WAT")
GENOTYPES = {
    "Nt_microsatellites": "Nt_LevySubset_Microsats.xlsx",
    "Pc_microsatellites": "Pc_LevySubset_Microsats.xlsx",
    "Nt_snps": "RelClean.gl.Nt.rdata",
}


def run_pilbara(folder):
    source = Path(os.environ["ICARSCAPE_REFERENCE_DATA"]).absolute() / "pilbara"
    layers = {one: {"path": f"{source}/rasters/{one}.asc", "crs": "EPSG:32750"} for one in LAYERS}
    shared = {"crs": "EPSG:4326", "layers": layers, "resolution": 20_000}
    datasets = {name: shared | {"genotypes": str(source / one)} for name, one in GENOTYPES.items()}
    config = {"model": "coalescent", "datasets": datasets, "inference": {"method": "ml"}}
    write_config(folder, config | {"hypotheses": {"anywhere": "1"} | {one: one for one in LAYERS}})
    if (run := icarscape(folder, "run")).returncode:
        sys.exit(run.stderr)
    return folder / "results/report.html"


def seconds_to_open(browser, file):
    """From the start until the whole page is loaded and any map is drawn."""
    with opened(browser, file) as page:
        if page.evaluate("Boolean(document.getElementById('_map'))"):
            page.wait_for_function("document.querySelector('.map-status').hidden")
        return page.evaluate(
            "async () => { for (let i = 0; i < 2; i++) await new Promise(requestAnimationFrame);"
            " return performance.now() / 1000 }"
        )


def main(report=None):
    with TemporaryDirectory() as folder, launched() as browser:
        file = Path(report).resolve() if report else run_pilbara(Path(folder))
        times = [seconds_to_open(browser, file) for _ in range(REPEATS)]
        megabytes, seconds = file.stat().st_size / 1e6, statistics.median(times)
    print(f"{megabytes:.1f} MB (limit {MAX_MEGABYTES})")
    each = ", ".join(f"{one:.1f}" for one in times)
    print(f"Opens in {seconds:.1f} s (limit {MAX_SECONDS}), the median of {each}")
    return int(megabytes >= MAX_MEGABYTES or seconds >= MAX_SECONDS)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
