"""What the analyses' GeoTIFFs hold, for the report's map and for their QGIS styles."""

from dataclasses import replace
from typing import NamedTuple

from icarscape._features.decisions.from_fit import FromFit
from icarscape._features.decisions.settings import CurrentMapSettings, PredictionSettings
from icarscape._report.interactive.scales import CURRENT, RELATIVE_CURRENT
from icarscape._report.interactive.views import ResultRaster, Scale


class Content(NamedTuple):
    title: str
    scale: Scale
    caption: str


TRUST = "Its part of the report says which fit it rests on, and how far to trust that."
_VARIANCE = Scale(colours="Purples")
# By the file's name.
CONTENTS = {
    "current": Content("current", CURRENT, "Gene flow is concentrated where current is high."),
    "relative_current": Content(
        "relative current",
        RELATIVE_CURRENT,
        "Current against that of uniform land. It is high at pinch points.",
    ),
    "current_change": Content(
        "change in current",
        Scale(colours="PuOr"),
        "The current after the change, less the current before it.",
    ),
    "gain": Content(
        "gain from restoring",
        CURRENT,
        "The percentage by which resistance falls when one cell's conductance rises by 1%.",
    ),
    "components": Content(
        "{band}", Scale(), "The score that a sample from each place should have."
    ),
    "components_variance": Content("variance of {band}", _VARIANCE, ""),
    "alleles": Content("{band}", Scale(), "The allele's predicted frequency."),
    "alleles_variance": Content("variance of {band}", _VARIANCE, ""),
}


def rasters_of(
    kind: str, name: str, settings: FromFit, dataset: str, folder: str
) -> list[ResultRaster]:
    """The GeoTIFFs of one analysis of a dataset that has a grid."""
    stems = {"currents": ["current"], "scenarios": ["current_change"], "restoration": ["gain"]}
    own = stems.get(kind, [])
    if isinstance(settings, CurrentMapSettings) and settings.radius:
        own.append("relative_current")
    if isinstance(settings, PredictionSettings):
        own += ["components", "components_variance"] if settings.components else []
        own += ["alleles", "alleles_variance"] if settings.loci else []
    found = []
    for stem in own:
        title, scale, caption = CONTENTS[stem]
        caption = f"{caption} {TRUST}".strip()
        file, title = f"{folder}/{stem}.tif", f"{name}: {title}"
        found.append(ResultRaster(file, dataset, title, kind.capitalize(), scale, caption=caption))
        if scale.kind == "current":
            title = f"{name}: chance of being in the top 5% of cells"
            found.append(
                replace(found[-1], title=title, scale=Scale("probability"), band=4, caption=TRUST)
            )
    return found
