"""The settings of a power analysis."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from icarscape._config.base import ONE_OR_MORE
from icarscape._config.landscape import NetworkSettings
from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.from_fit import Factor, FromFit, objection_to_simulating


def layer_and_class(text: str) -> tuple[str, str]:
    """The two names in `cover[forest]`. The class is empty for a layer's name alone."""
    layer, _, chosen = text.removesuffix("]").partition("[")
    return layer, chosen


class PowerSettings(FromFit):
    prefers_conductance: ClassVar[bool] = True

    layer: str
    """The layer whose effect is to be detected. For one class of several, write `cover[forest]`."""

    factor: Factor
    """The effect: what conductance or migration is multiplied by in the class, or for one standard
    deviation more of the layer."""

    samples: Annotated[list[Annotated[int, Field(ge=5, le=5000)]], Field(min_length=1), ONE_OR_MORE]
    """The numbers of samples to try, such as `[50, 100, 200]`."""

    loci: Annotated[list[Annotated[int, Field(ge=1, le=50_000)]], Field(min_length=1), ONE_OR_MORE]
    """The numbers of independent loci to try, such as `[10, 20]`."""

    data: Literal["distances", "genotypes", "coalescent"] = "distances"
    """What to simulate. `coalescent` gives genotypes by drift and migration, and tests each study
    as the report tests yours. It is the most realistic, and the one for `model: coalescent`. The
    quicker `distances` and SNP `genotypes` come from the fitted model itself."""

    markers: Literal["snps", "microsatellites"] = "snps"
    """With `data: coalescent`, the kind of loci."""

    migrants: Annotated[float, Field(ge=0.001, le=10_000)] | None = None
    """With `data: coalescent`, the N·m across a cell's side in typical land. The default comes from
    the fit, which must then have `covariance: coalescent`."""

    simulations: Annotated[int, Field(ge=1, le=10_000)] = 100
    """The number of studies simulated for each number of samples and of loci."""

    @model_validator(mode="after")
    def _keys_suit_the_data(self) -> Self:
        if not self.is_coalescent and self.changed(include={"markers", "migrants"}):
            raise ValueError("`markers` and `migrants` need `data: coalescent`")
        return self

    @property
    def is_coalescent(self) -> bool:
        """Whether its studies have gene trees behind them, and meet the report's own tests."""
        return self.data not in ("distances", "genotypes")

    @property
    def layer_name(self) -> str:
        return layer_and_class(self.layer)[0]

    @property
    def class_name(self) -> str:
        return layer_and_class(self.layer)[1]

    def sizes(self) -> list[tuple[int, int]]:
        return sorted({(samples, loci) for samples in self.samples for loci in self.loci})

    def objection(self, hypothesis: HypothesisSettings) -> str:
        kind = hypothesis.covariance_kind
        if self.is_coalescent:
            if reason := objection_to_simulating(hypothesis):
                return reason
            if self.migrants or kind.is_genealogical:
                return ""
            return "a hypothesis with `covariance: coalescent`, or else a number of `migrants`"
        is_plain = kind.is_genealogical or (kind.is_circuit and hypothesis.nugget == "constant")
        if is_plain and not hypothesis.smooth:
            return objection_to_simulating(hypothesis)
        return (
            "a hypothesis without `smooth`, that has `covariance: coalescent` or else "
            "`covariance: icar` and no `nugget`"
        )

    def network_objection(self, network: NetworkSettings) -> str:
        return "" if self.is_coalescent else "Only `data: coalescent` is simulated on a network"
