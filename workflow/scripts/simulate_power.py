from typing import TYPE_CHECKING

from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.power_steps import simulate_power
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
    job.save("part", simulate_power(analysis))
