from typing import TYPE_CHECKING

from icarscape._features.movement import joint_tables as tables
from icarscape._features.movement.joint_posterior import sample_jointly
from icarscape._features.movement.pooling import Pooled
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.exports import write_conductance
from icarscape._fitting.tasks import FitTask
from icarscape._io.writing import write_table
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    task = job.task(FitTask)
    problem = job.load("dataset", Dataset).problem(task.inference.solver)
    joint, log_map = sample_jointly(task, problem, job.load("pooled", Pooled))
    job.save("joint", joint)
    write_table(job.output("posterior"), tables.POSTERIOR_COLUMNS, tables.posterior_rows(joint))
    write_table(job.output("agreement"), tables.AGREEMENT_COLUMNS, tables.agreement_rows(joint))
    write_conductance(job.output("conductance"), problem.landscape, log_map)
