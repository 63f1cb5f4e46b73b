from functools import partial
from typing import TYPE_CHECKING

from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.power import Power
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.power_steps import summarise_power
from icarscape._features.decisions.settings import DecisionTask
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._selection.layer_results import LayerTests
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    analysis = Analysis(
        job.task(DecisionTask[PowerSettings]),
        job.load("dataset", Dataset),
        job.load_all("summaries", Summary),
        job.load("layer_tests", LayerTests),
    )
    work = partial(summarise_power, job.load_all("parts", Power))
    job.save("section", analysis.write(work, job.output("folder")))
