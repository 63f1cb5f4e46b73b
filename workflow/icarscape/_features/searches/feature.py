"""The searches' files, and what they ask of a study."""

from icarscape._features.feature import Feature, StudyData
from icarscape._features.searches.cost import Cost
from icarscape._features.searches.settings import SearchStudy
from icarscape._models.size import Size
from icarscape._report.interactive.views import ResultRaster, Scale

MODELS = "results/searches/{name}/models.csv"
LAYERS = "results/searches/{name}/layers.csv"
CONDUCTANCE = "results/searches/{name}/conductance.tif"
FIGURES = "results/searches/{name}/figures"
# Each name has a dot, which no dataset's or hypothesis's can.
SCREENED = "results/_store/searches/{name}.screened.npz"
BATCH = "results/_store/searches/{name}.batch_{batch}.npz"
SECTION = "results/_store/searches/{name}.section.npz"


class Searches(Feature[SearchStudy]):
    settings = SearchStudy
    rules = "searches.smk"
    checked_rules = ("screen_search",)

    def results(self, study: SearchStudy) -> list[str]:
        files = MODELS, LAYERS, CONDUCTANCE, FIGURES
        return [file.format(name=name) for name in study.searches for file in files]

    def rasters(self, study: SearchStudy) -> list[ResultRaster]:
        return [
            ResultRaster(
                CONDUCTANCE.format(name=name),
                one.dataset,
                f"{name}: {one.hypothesis('1').covariance_kind.wording.flow}",
                "Searches",
                Scale("factor"),
                is_relative=True,
                caption="The average of the search's best models, against the average cell.",
            )
            for name, one in study.searches.items()
        ]

    def report_files(self, study: SearchStudy) -> list[str]:
        return [SECTION.format(name=name) for name in study.searches]

    def check(self, study: SearchStudy, data: StudyData) -> list[str]:
        from icarscape._features.searches.check import check_searches

        return check_searches(study, data)


def cost(study: SearchStudy, name: str, dataset: Size) -> Cost:
    return Cost(study.searches[name], dataset)
