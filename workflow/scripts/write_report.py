from pathlib import Path
from typing import TYPE_CHECKING

from icarscape._features.registry import FEATURES, StudySettings
from icarscape._fitting.dataset import Dataset
from icarscape._io import store
from icarscape._io.writing import write_text
from icarscape._report.interactive.study_views import dataset_views
from icarscape._report.page import DatasetPart, render_report
from icarscape._workflow import paths
from icarscape._workflow.jobs import running
from icarscape._workflow.methods import study_methods
from icarscape._workflow.report_inputs import mapped_datasets, study_rasters
from icarscape._workflow.results import load_results, load_unfitted

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as job:
    study = job.task(StudySettings, "study")
    results = {name: load_results(study, name) for name in study.fitted_datasets()}
    parts = [
        DatasetPart(
            found,
            Path(paths.DATASET_FIGURES.format(dataset=name)),
            {
                one: Path(paths.FIT_FIGURES.format(dataset=name, hypothesis=one))
                for one in found.hypotheses
            },
        )
        for name, found in results.items()
    ]
    sections = [section for feature in FEATURES for section in feature.sections(study, results)]
    maps, rasters = [], study_rasters(study)
    for name in mapped_datasets(study):
        fitted, file = results.get(name), Path(paths.DATASET.format(dataset=name))
        dataset = fitted.dataset if fitted else store.load(file, Dataset)
        maps.append(dataset_views(name, dataset.sampled, fitted, rasters))
    methods = study_methods(study, results, sections, load_unfitted(study))
    page = render_report(study, parts, sections, maps, methods)
    write_text(job.output("page"), page)
