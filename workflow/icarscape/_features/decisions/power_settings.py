"""The settings of a power analysis."""

from typing import Annotated, Literal

from pydantic import Field

from icarscape._config.base import ONE_OR_MORE
from icarscape._config.landscape import NetworkSettings
from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.from_fit import Factor, FromFit, objection_to_simulating


class PowerSettings(FromFit):
    layer: str
    """The layer whose effect is to be detected. For one class of several, write `cover[forest]`."""

    factor: Factor
    """The effect: what conductance or migration is multiplied by in the class, or for one standard
    deviation more of the layer."""

    samples: Annotated[list[Annotated[int, Field(ge=5, le=5000)]], Field(min_length=1), ONE_OR_MORE]
    """The numbers of samples to try, such as `[50, 100, 200]`."""

    loci: Annotated[list[Annotated[int, Field(ge=1, le=50_000)]], Field(min_length=1), ONE_OR_MORE]
    """The numbers of independent loci to try, such as `[10, 20]`."""

    data: Literal["distances", "genotypes"] = "distances"
    """What to simulate: distances from the fitted model itself, or diploid SNP genotypes."""

    simulations: Annotated[int, Field(ge=1, le=10_000)] = 100
    """The number of studies simulated for each number of samples and of loci."""

    def sizes(self) -> list[tuple[int, int]]:
        return sorted({(samples, loci) for samples in self.samples for loci in self.loci})

    def objection(self, hypothesis: HypothesisSettings) -> str:
        kind = hypothesis.covariance_kind
        is_plain = kind.is_genealogical or (kind.is_circuit and hypothesis.nugget == "constant")
        if is_plain and not hypothesis.smooth:
            return objection_to_simulating(hypothesis)
        return (
            "a hypothesis without `smooth`, that has `covariance: coalescent` or else "
            "`covariance: icar` and no `nugget`"
        )

    def network_objection(self, network: NetworkSettings) -> str:
        return "Its studies are simulated on a grid"
