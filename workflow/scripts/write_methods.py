from typing import TYPE_CHECKING

from icarscape._features.registry import FEATURES, StudySettings
from icarscape._io.writing import write_text
from icarscape._report.methods import bibtex, markdown
from icarscape._workflow.jobs import running
from icarscape._workflow.methods import study_methods
from icarscape._workflow.results import load_results, load_unfitted

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    study = job.task(StudySettings, "study")
    results = {name: load_results(study, name) for name in study.fitted_datasets()}
    sections = (section for feature in FEATURES for section in feature.sections(study, results))
    paragraphs = study_methods(study, results, sections, load_unfitted(study))
    write_text(job.output("methods"), markdown(paragraphs))
    write_text(job.output("references"), bibtex(*paragraphs))
