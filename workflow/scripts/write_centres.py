from typing import TYPE_CHECKING

from icarscape._features.movement.centres import CENTRE_COLUMNS, centre_rows
from icarscape._features.movement.types import TrackSet
from icarscape._io.writing import write_table
from icarscape._workflow.jobs import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    write_table(job.output("table"), CENTRE_COLUMNS, centre_rows(job.load("tracks", TrackSet)))
