"""The origins' files, and what they ask of a study."""

from icarscape._features.feature import Feature, StudyData, unused_directions
from icarscape._features.origins.settings import MAX_PLACES, REFITS, OriginStudy
from icarscape._messages import counted, listed
from icarscape._models.size import Size
from icarscape._report.interactive.views import ResultRaster, Scale

FOLDER = "results/origins/{name}"
# The name has a dot, which no dataset's or hypothesis's can.
SECTION = "results/_store/origins/{name}.section.npz"


class Origins(Feature[OriginStudy]):
    settings = OriginStudy
    rules = "origins.smk"
    checked_rules = ("find_origins",)

    def results(self, study: OriginStudy) -> list[str]:
        return [FOLDER.format(name=name) for name in study.origins]

    def rasters(self, study: OriginStudy) -> list[ResultRaster]:
        return [
            ResultRaster(
                FOLDER.format(name=name) + "/origins.tif",
                one.dataset,
                f"{name}: origin of {{band}}",
                "Origins",
                Scale("share"),
                caption="The probability that the sample came from each cell.",
            )
            for name, one in study.origins.items()
        ]

    def report_files(self, study: OriginStudy) -> list[str]:
        return [SECTION.format(name=name) for name in study.origins]

    def check(self, study: OriginStudy, data: StudyData) -> list[str]:
        lines = []
        for name, one in study.origins.items():
            if (genetics := data.genetics(one.dataset)) and (dataset := data.dataset(one.dataset)):
                strays = sorted(set(genetics.ids) - set(dataset.sampled.ids))
                work = f"{counted(len(strays), 'sample')} to place: {listed(strays)}"
                idle = "every sample has a place, so it will only look for migrants"
                lines.append(f"Origins '{name}': {work if strays else idle}.")
                lines += [*unused_directions(study, one.dataset, one.hypothesis), ""]
        return lines


def needs(study: OriginStudy, name: str, size: Size) -> tuple[float, float]:
    """The job's bytes and seconds, for the dearest of the hypotheses that it may use."""
    dense = size.samples + min(size.cells, MAX_PLACES)
    sizes = [study.hypotheses[one].cost(size) for one in study.origin_hypotheses(name)]
    memory = max(2 * one.memory_bytes(10) for one in sizes) + 8 * 14 * dense**2
    return memory, max((1 + REFITS) * (one.fit_seconds(10) + dense**3 / 2e9) for one in sizes)
