from pathlib import Path
from typing import TYPE_CHECKING

from icarscape._features.comparison.figure import compared_effects, forest_figure
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._io import store
from icarscape._report.style import save_figure
from icarscape._workflow import paths
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    shared, folder = job.params["shared"], job.output("folder")
    layers = {
        name: store.load(Path(paths.DATASET.format(dataset=name)), Dataset).sampled.landscape.layers
        for name in {name for names in shared.values() for name in names}
    }
    folder.mkdir(parents=True, exist_ok=True)
    for hypothesis, names in shared.items():
        summaries = {
            name: store.load(
                Path(paths.SUMMARY.format(dataset=name, hypothesis=hypothesis)), Summary
            )
            for name in names
        }
        if estimates := compared_effects(summaries, layers):
            flow = summaries[estimates[0].dataset].flow
            save_figure(forest_figure(estimates, flow), folder / f"{hypothesis}.png")
