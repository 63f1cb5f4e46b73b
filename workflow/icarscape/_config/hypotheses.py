"""A hypothesis: its formula, its model and its priors."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from icarscape._config.base import ONE_OR_MORE, Settings

# The weights that a network's edges can take from their length d, as the power of 1/d.
DISTANCE_POWERS = {"equal": 0, "1/d": 1, "1/d^2": 2}


def long_form(hypothesis: Any) -> Any:
    """A hypothesis as the user gave it, with a `formula` if one is implied."""
    if isinstance(hypothesis, dict) and hypothesis.keys() & {
        "covariance",
        "density",
        "environment",
        "weights",
    }:
        return {"formula": "1"} | hypothesis
    return {"formula": hypothesis} if isinstance(hypothesis, str | int) else hypothesis


class CoefficientPrior(Settings):
    mean: float | list[float] = 0.0
    """One number for all, or one for each coefficient with the intercept first."""

    covariance: PositiveFloat | list[PositiveFloat] | list[list[float]]
    """One variance for all, a variance for each coefficient, or a covariance matrix."""


class NuggetPrior(Settings):
    distribution: Literal["half-normal", "inverse-gamma"]
    """The family. A half-normal takes `variance`; an inverse-gamma takes `shape` and `scale`."""

    variance: PositiveFloat | None = None
    """The variance of the normal that is folded."""

    shape: PositiveFloat | None = None
    """The a in a density proportional to τ^(−a−1)·exp(−b/τ)."""

    scale: PositiveFloat | None = None
    """The b in that density."""

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        needed = ["variance"] if self.distribution == "half-normal" else ["shape", "scale"]
        given = [key for key in ("variance", "shape", "scale") if getattr(self, key) is not None]
        if given != needed:
            raise ValueError(f"{self.distribution} takes {' and '.join(needed)}, and nothing else")
        return self


class LassoPrior(Settings):
    scale: Annotated[float, Field(ge=0.001, le=1000)] | None = None
    """The average size of an effect on log conductance, for a change of class or two standard
    deviations of a term. A smaller one shrinks more. By default it is learnt from the data."""


class PriorSettings(Settings):
    coefficients: CoefficientPrior | None = None
    """A normal prior on the intercept and every coefficient but the bends of penalised splines."""

    nugget: NuggetPrior | None = None
    """The prior on the nugget, in the units of the genetic distances per locus."""

    lasso: LassoPrior | None = None
    """Shrink weak effects towards zero, by Laplace priors on the coefficients (the Bayesian lasso):
    `true`, or the long form below. It needs `method: mcmc`."""

    @field_validator("lasso", mode="before", json_schema_input_type=bool | LassoPrior | None)
    @classmethod
    def _lasso_is_a_switch(cls, value: Any) -> Any:
        word = str(value).lower()  # a number is no switch, as it may be meant as a scale
        if word in ("true", "yes", "on", "false", "no", "off"):
            return {} if word in ("true", "yes", "on") else None
        if not isinstance(value, dict | LassoPrior | None):
            raise ValueError(
                "give `true` to learn the amount of shrinkage from the data, or the average size "
                "of an effect, as in {scale: 0.5}"
            )
        return value

    @model_validator(mode="after")
    def _has_one_prior_on_coefficients(self) -> Self:
        if self.lasso and self.coefficients:
            raise ValueError("`lasso` and `coefficients` are both priors on the layers; keep one")
        return self


class HypothesisKeys(Settings):
    """A hypothesis's keys. The models and the families add their choices and their checks."""

    formula: str
    """The layers that set log conductance, or "1" for distance alone. The terms `gradient(layer)`,
    `flow(east, north)` and `downstream` give gene flow a direction."""

    covariance: str
    likelihood: str

    edge_rule: Literal["geometric-mean", "mean-conductance", "mean-resistance", "hanks-hooten"] = (
        "geometric-mean"
    )
    """How two cells' conductances give that of the edge between them."""

    rho: Annotated[float, Field(gt=0, lt=1)] | None = None
    """For `car`, a fixed strength of correlation between neighbours. By default it is estimated."""

    range: PositiveFloat | None = None
    """For `matern`, `least-cost` and `spde`, a fixed range in metres, not an estimated one."""

    smoothness: Annotated[float, Field(ge=0.1, le=5)] = 0.5
    """For `matern` and `least-cost`, the Matérn smoothness. 0.5 is the exponential covariance."""

    weights: str | None = None
    """On a network, what an edge conducts before the formula applies: `1/d` (the default) or
    `1/d^2` for its length d, `equal`, or the name of a layer."""

    environment: str | None = None
    """Isolation by environment: a formula of layers, or of columns of the samples file, whose
    differences between two places add to their genetic distance whatever lies between."""

    smooth: dict[str, PositiveFloat | Literal["estimate"]] = Field(default={})
    """Layers of the formula to average over their surroundings: a name or a list of names, whose
    radius is then estimated, or a radius in metres for each, such as `{forest: 500}`."""

    nugget: Literal["constant", "sample-size"] = "constant"
    """`sample-size` divides each population's nugget by its number of individuals. The
    coalescent covariance always does so for populations that come from `genotypes`."""

    sample_noise: bool = False
    """Give each sample a multiplier on its nugget, for noise of its own such as missing calls, null
    alleles and inbreeding. The multipliers are shrunk towards 1, by an estimated spread."""

    unexplained: bool = False
    """Add a smooth random field to log conductance, for all that no layer explains. It widens the
    layers' intervals to allow for that, and maps it. It needs the `icar` or the `coalescent`."""

    density: str | None = None
    """A formula of layers for the log of the number of individuals in a place. It makes the
    hypothesis `directed`, since more migrants leave where more live."""

    cell_size: PositiveFloat | None = None
    """For `directed` on a raster, the width in metres of the blocks of cells that it is fitted on.
    The default is the cells themselves up to 1,200 of them, and else about 500 blocks."""

    rank: PositiveInt | Annotated[float, Field(gt=0, lt=1)] | None = None
    """For `probit`, keep only the broadest spatial patterns: this many of them, or as many as hold
    this share of the variance, such as 0.95. The default is all."""

    resolutions: Annotated[list[PositiveFloat], ONE_OR_MORE] = Field(default=[])
    """Cell sizes in metres at which to fit it again, to see if the answer depends on the grid."""

    priors: PriorSettings = PriorSettings()
    """Priors in place of the defaults, which are weak and free of the units of the distances."""

    datasets: Annotated[list[str] | None, ONE_OR_MORE] = None
    """The datasets to fit it to. The default is all of them."""

    @property
    def radii(self) -> dict[str, float | None]:
        return {name: None if one == "estimate" else one for name, one in self.smooth.items()}

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return long_form(value)

    @field_validator("smooth", mode="before")
    @classmethod
    def _names_alone_are_estimated(cls, value: Any) -> Any:
        names = re.split(r"\s*[,+]\s*", value.strip()) if isinstance(value, str) else value
        is_list = isinstance(names, list) and all(isinstance(name, str) for name in names)
        return dict.fromkeys(names, "estimate") if is_list else value

    @field_validator("environment", "density", mode="before")
    @classmethod
    def _a_list_is_a_sum(cls, value: Any) -> Any:
        if isinstance(value, str) and "(" not in value:
            value = [name.strip() for name in value.split(",")]
        return " + ".join(map(str, value)) if isinstance(value, list) else value

    @field_validator("weights")
    @classmethod
    def _one_spelling(cls, value: str | None) -> str | None:
        if value is None:
            return None
        plain = re.sub(r"(\*\*2|²|(?<=d)2)$", "^2", value.replace(" ", "").lower())
        if plain in DISTANCE_POWERS:
            return plain
        if "/" in value or value == "distance":
            raise ValueError(
                f"give {', '.join(DISTANCE_POWERS)} or a layer that conducts more where it is "
                "higher. To estimate the power of distance, put log(distance) in the formula"
            )
        return value
