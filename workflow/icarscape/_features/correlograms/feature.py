"""The correlograms' files, and what they ask of a study."""

from pathlib import Path

from icarscape._features.correlograms.settings import (
    LOCUS_CURVES,
    LOCUS_TABLE,
    OUTLIER_LOCI,
    CorrelogramSettings,
    CorrelogramStudy,
)
from icarscape._features.feature import Feature, StudyData

TABLE = "results/correlograms/{name}.csv"
GROUP_TABLE = "results/correlograms/{name}/groups.csv"
HETEROGENEITY_TABLE = "results/correlograms/{name}/heterogeneity.csv"
FIGURE = "results/correlograms/{name}/correlogram.png"
SECTION = "results/_store/correlograms/{name}.section.npz"
LOCUS_FIGURE = "results/correlograms/{name}/loci.png"
LOCUS_SECTION = "results/_store/correlograms/{name}.loci.npz"
PLAIN_TABLE = "results/{dataset}/correlogram.csv"
PLAIN_FIGURE = "results/{dataset}/correlogram.png"
PLAIN_SECTION = "results/_store/{dataset}/correlogram.npz"


class Correlograms(Feature[CorrelogramStudy]):
    settings = CorrelogramStudy
    rules = "correlograms.smk"
    checked_rules = ("compute_correlogram", "compute_plain_correlogram", "compare_loci")

    def input_files(self, study: CorrelogramStudy) -> list[Path]:
        return [file for dataset in study.datasets for file in location_files(study, dataset)]

    def results(self, study: CorrelogramStudy) -> list[str]:
        named = [TABLE, GROUP_TABLE, HETEROGENEITY_TABLE, FIGURE]
        of_loci = [LOCUS_TABLE, LOCUS_CURVES, OUTLIER_LOCI, LOCUS_FIGURE]
        return _for_each(study, [PLAIN_TABLE, PLAIN_FIGURE], named, of_loci)

    def report_files(self, study: CorrelogramStudy) -> list[str]:
        return _for_each(study, [PLAIN_SECTION], [SECTION], [LOCUS_SECTION])

    def check(self, study: CorrelogramStudy, data: StudyData) -> list[str]:
        from icarscape._features.correlograms.samples import check_correlograms

        return check_correlograms(study, data.genetics)


def location_files(study: CorrelogramStudy, dataset: str) -> list[Path]:
    """The user's files that say where the samples are."""
    is_simulated = study.datasets[dataset].simulate
    return [] if is_simulated else study.location_settings(dataset).landscape_files()


def memory_mb(genetics_file: str, settings: CorrelogramSettings) -> int:
    """Comparing groups holds three matrices for each class, at half the precision."""
    classes = settings.classes if isinstance(settings.classes, int) else len(settings.classes)
    genetics_mb = Path(genetics_file).stat().st_size / 1e6
    return round(800 + genetics_mb * (10 + (1.5 * classes if settings.group_by else 0)))


def locus_memory_mb(genetics_file: str) -> int:
    """A job is sized before its loci are counted, so it has room for a million."""
    return round(3000 + 10 * Path(genetics_file).stat().st_size / 1e6)


def _for_each(
    study: CorrelogramStudy, plain: list[str], named: list[str], of_loci: list[str]
) -> list[str]:
    return [
        *(file.format(dataset=dataset) for dataset in study.datasets for file in plain),
        *(
            file.format(name=name)
            for name, settings in study.correlograms.items()
            for file in ([*named, *of_loci] if settings.by_locus else named)
        ),
    ]
