from typing import TYPE_CHECKING

from icarscape._features.movement.joint_posterior import JointPosterior
from icarscape._features.movement.joint_report import describe_posterior
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.tasks import FitTask
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    task, folder = job.task(FitTask), job.output("folder")
    dataset, joint = job.load("dataset", Dataset), job.load("joint", JointPosterior)
    job.save("section", describe_posterior(task.dataset, task.hypothesis, dataset, joint, folder))
