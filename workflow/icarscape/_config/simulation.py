"""A dataset that the workflow simulates, after Hanks & Hooten (2013, §6.1)."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from icarscape._config.base import Settings

# An arbitrary place: the middle of a UTM zone, on the equator.
SIMULATED_FOLDER = "results/{dataset}/simulated"
SIMULATED_CRS = "EPSG:32631"
COVERS = ("cover_a", "cover_b")
COVER_CLASSES = {"classes": {"0": "absent", "1": "present"}, "reference": "absent"}

Effect = Annotated[float, Field(ge=-12, le=12)]


class SimulationSettings(Settings):
    cells: Annotated[int, Field(ge=12, le=4000)] = 100
    """The number of cells along each side of the landscape."""

    samples: Annotated[int, Field(ge=5, le=5000)] = 300
    """The number of samples, placed completely at random."""

    loci: Annotated[int, Field(ge=1, le=5000)] = 10
    """The number of independent fields that are summed into the distances, or of `markers`."""

    intercept: Effect = 2.0
    """The true log conductance outside both covers, in the middle of the gradient."""

    cover_a: Effect = -5.0
    """The true effect of the layer `cover_a`."""

    cover_b: Effect = 0.0
    """The true effect of the layer `cover_b`."""

    gradient: Effect = 1.0
    """The true effect of one standard deviation of the layer `gradient`."""

    nugget: PositiveFloat = 0.5
    """The true nugget."""

    drift: bool = False
    """Let isolated places lose diversity, by the coalescent covariance of diploids. It is the
    default under `model: coalescent`."""

    markers: Literal["snps", "microsatellites"] | None = None
    """Simulate diploid genotypes from the structured coalescent, in place of distances. The
    effects are then on log migration, and `df` is `calibrated`."""

    migrants: Annotated[float, Field(ge=0.001, le=10_000)] = 1.0
    """With `markers`, the true N·m across a cell's side. It takes the place of `intercept` and
    `nugget`."""

    @model_validator(mode="after")
    def _keys_suit_the_data(self) -> Self:
        changed = self.changed()
        if self.markers and changed.keys() & {"intercept", "nugget"}:
            raise ValueError("with `markers`, give `migrants` in place of `intercept` and `nugget`")
        if not self.markers and "migrants" in changed:
            raise ValueError("`migrants` needs `markers: snps` or `markers: microsatellites`")
        return self

    def truth(self) -> dict[str, float]:
        """The true values, by the names of the terms that estimate them."""
        terms = {term: getattr(self, term) for term in ("intercept", "nugget", "gradient")}
        if self.markers:
            terms = {"gradient": self.gradient, "migrants": self.migrants}
            terms["neighbourhood_size"] = 8 * math.pi * self.migrants
        elif self.drift:
            migrants = self.nugget * math.exp(self.intercept) / 2
            terms |= {"migrants": migrants, "neighbourhood_size": 8 * math.pi * migrants}
            terms |= dict.fromkeys(("sample_noise", "within_cell", "levelling"), 0.0)
        return terms | {f"{name}[present]": getattr(self, name) for name in COVERS}

    def as_files(self, folder: Path) -> dict[str, Any]:
        """The settings of an ordinary dataset that reads the simulated files from `folder`."""
        covers = {name: {"path": folder / f"{name}.tif", **COVER_CLASSES} for name in COVERS}
        genetics: dict[str, Any] = {"distances": folder / "distances.csv", "df": self.loci}
        if self.markers:
            genetics = {"genotypes": folder / "genotypes.csv", "df": "calibrated"}
        return genetics | {
            "samples": folder / "samples.csv",
            "crs": SIMULATED_CRS,
            "layers": {**covers, "gradient": {"path": folder / "gradient.tif"}},
        }
