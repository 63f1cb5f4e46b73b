from typing import TYPE_CHECKING

from icarscape._features.movement.jobs import MovementTask
from icarscape._features.movement.pooling import Joint, Pooled
from icarscape._features.movement.report import describe_fit
from icarscape._report.section import Section
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    pooled, joint = job.load("pooled", Pooled), job.load_if_any("joint", Joint)
    task, posterior = job.task(MovementTask), job.load_if_any("posterior", Section)
    job.save("section", describe_fit(task, pooled, joint, job.output("folder"), posterior))
