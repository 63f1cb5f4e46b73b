"""Which files a study reads and writes. Every dry run imports this, so it loads nothing heavy."""

from pathlib import Path

from icarscape._families.registry import CoreStudy
from icarscape._features.registry import FEATURES
from icarscape._report.figure_files import numbers_of, pdf_of, style_of
from icarscape._workflow import paths


def input_files(study: CoreStudy) -> list[Path]:
    """Every file of the user's that the study reads."""
    files = [file for feature in FEATURES for file in feature.input_files(study)]
    for name, dataset in study.datasets.items():
        files += dataset.genetic_files()
        if study.hypotheses_for(name):
            files += dataset.landscape_files()
    return sorted(set(files))


def simulated_folder(study: CoreStudy, dataset: str) -> list[str]:
    """What stands for the user's files, if the dataset is simulated."""
    return [paths.SIMULATED.format(dataset=dataset)] if study.datasets[dataset].simulate else []


def alleles_file(study: CoreStudy, dataset: str, hypotheses: list[str]) -> list[str]:
    """The dataset's counted alleles, if any of these hypotheses needs them."""
    is_needed = any(study.hypotheses[name].family.needs_alleles for name in hypotheses)
    return [paths.ALLELES.format(dataset=dataset)] if is_needed else []


def for_each_dataset(study: CoreStudy, *patterns: str) -> list[str]:
    """For the datasets that have hypotheses."""
    return [one.format(dataset=name) for name in study.fitted_datasets() for one in patterns]


def for_each_fit(study: CoreStudy, *patterns: str) -> list[str]:
    return [one.format(dataset=d, hypothesis=h) for d, h in study.fits() for one in patterns]


def stored_results(study: CoreStudy) -> list[str]:
    """What the tables and the report are made from."""
    by_dataset = for_each_dataset(study, paths.DATASET, paths.LAYER_TESTS, paths.LOCUS_GROUPS)
    return by_dataset + for_each_fit(study, paths.SUMMARY, paths.SCORES)


def unfitted_genetics(study: CoreStudy) -> dict[str, str]:
    """The stored distances of each dataset that has no hypotheses, which the methods describe."""
    names = (name for name in study.datasets if not study.hypotheses_for(name))
    return {name: paths.GENETICS.format(dataset=name) for name in names}


def public_results(study: CoreStudy) -> list[str]:
    """Every file or folder that the study gives its user, but for the provenance."""
    found = _main_results(study)
    pictures = [file for file in found if file.endswith(".png")]
    styles = map(style_of, lone_geotiffs(study))
    return [*found, *map(pdf_of, pictures), *map(numbers_of, pictures), *styles]


def lone_geotiffs(study: CoreStudy) -> list[str]:
    """The maps of factors that `write_styles` styles. A job that fills a folder styles its own."""
    return [file for file in _main_results(study) if file.endswith(".tif")]


def _main_results(study: CoreStudy) -> list[str]:
    found = [paths.REPORT, paths.METHODS, paths.REFERENCES, *paths.TABLES]
    found += for_each_dataset(study, paths.DATASET_FIGURES)
    if any(study.hypotheses[name].unexplained for _, name in study.fits()):
        found.append(paths.UNEXPLAINED)
    if any(study.hypotheses[name].is_directed for _, name in study.fits()):
        found.append(paths.DIRECTIONS)
    for name in study.datasets:
        found += [paths.DISTANCES.format(dataset=name), *simulated_folder(study, name)]
    for dataset, name in study.fits():
        patterns = [paths.CONDUCTANCE, paths.FIT_FIGURES]
        if study.hypotheses[name].unexplained:
            patterns.append(paths.UNEXPLAINED_MAP)
        if study.hypotheses[name].is_directed:
            patterns.append(paths.FLOW)
        if study.hypotheses[name].family.needs_alleles:
            patterns += [paths.ALLELE_TABLE, paths.LATENT_VARIANCES]
        if study.chains(name):
            patterns.append(paths.POSTERIOR)
        if study.datasets[dataset].network and study.hypotheses[name].uses_conductance:
            patterns += [paths.EDGE_TABLE, paths.EDGE_MAP]
        found += [pattern.format(dataset=dataset, hypothesis=name) for pattern in patterns]
    return found + [file for feature in FEATURES for file in feature.results(study)]
