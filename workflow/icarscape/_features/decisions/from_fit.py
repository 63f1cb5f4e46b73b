"""The settings that all these analyses share, and how each says which fits it can use."""

from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from icarscape._config.base import InputFile, Settings
from icarscape._config.landscape import NetworkSettings
from icarscape._families.registry import HypothesisSettings

Draws = Annotated[int, Field(ge=1, le=1000)]
Factor = Annotated[float, Field(ge=1e-9, le=1e9)]


class PlacesFile(Settings):
    path: InputFile
    """A vector file of points, lines or polygons, or a table of ids and coordinates."""

    table: str | None = None
    """The GeoPackage layer or the sheet to read, if the file has several."""

    crs: str | None = None
    """The file's coordinate system, if it states none. The default is the dataset's."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | Path) else value


class FromFit(Settings):
    # Whether it goes back to a probit's alleles.
    uses_alleles: ClassVar[bool] = False
    # Whether a fit that takes no account of the land is only a last resort.
    prefers_conductance: ClassVar[bool] = False

    dataset: str | None = None
    """The dataset. It may be left out if only one has hypotheses."""

    hypothesis: str | None = None
    """The hypothesis whose fit is used. The default is the best ranked of those that suit it."""

    @model_validator(mode="before")
    @classmethod
    def _a_name_alone_will_do(cls, value: Any) -> Any:
        return {} if value is None else value

    def objection(self, hypothesis: HypothesisSettings) -> str:
        """What the analysis needs and this hypothesis is not, if anything."""
        return ""

    def network_objection(self, network: NetworkSettings) -> str:
        """Why the analysis needs a raster in place of this network, if it does."""
        return ""


def objection_to_simulating(hypothesis: HypothesisSettings) -> str:
    """What an analysis needs that gives the fit's covariance to samples not yet taken."""
    if hypothesis.is_directed:
        return (
            "a hypothesis with no direction or `density`, as it takes gene flow to be the same "
            "both ways. Add one with the same layers alone"
        )
    if hypothesis.environment:
        return (
            "a hypothesis without `environment`, as it takes new samples to differ by their "
            "places alone. Add one with the same layers alone"
        )
    if not hypothesis.family.has_nugget:
        return (
            f"a hypothesis with the Wishart likelihood, and not a {hypothesis.family.wording.noun}"
        )
    return ""
