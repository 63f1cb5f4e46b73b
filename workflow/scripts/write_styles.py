from pathlib import Path
from typing import TYPE_CHECKING

from icarscape._report.interactive.geotiffs import write_style
from icarscape._report.interactive.views import Scale
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    for file in job.inputs["maps"]:
        write_style(Path(file), Scale("factor"), is_relative=True)
