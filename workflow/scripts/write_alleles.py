from typing import TYPE_CHECKING

from icarscape._families.probit.family import latent_estimates
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._io.writing import write_table
from icarscape._selection import allele_tables as tables
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    ids = job.load("dataset", Dataset).sampled.ids
    found = latent_estimates(job.load("summary", Summary).fit)
    write_table(job.output("alleles"), tables.ALLELE_COLUMNS, tables.allele_rows(found))
    write_table(job.output("variances"), tables.VARIANCE_COLUMNS, tables.variance_rows(found, ids))
