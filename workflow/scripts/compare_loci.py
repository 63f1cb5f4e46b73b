from typing import TYPE_CHECKING

from icarscape._features.correlograms.locus_report import write_loci
from icarscape._features.correlograms.locus_results import measure_loci
from icarscape._features.correlograms.settings import LocusTask
from icarscape._genetics.types import GeneticDistances
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    task = job.task(LocusTask)
    result = measure_loci(task, job.load("genetics", GeneticDistances))
    job.save("section", write_loci(task, result, {name: job.output(name) for name in job.outputs}))
