"""The analyses that follow from a fit: currents, scenarios, predictions, designs and power."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

from pydantic import Field, model_validator

from icarscape._config.base import Named, Settings
from icarscape._config.landscape import LandscapeSettings, MapFile, NetworkSettings
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import CoreStudy, HypothesisSettings
from icarscape._features.decisions.from_fit import (
    Draws,
    Factor,
    FromFit,
    PlacesFile,
    objection_to_simulating,
)
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._fitting.tasks import LayerTask, genetic_settings
from icarscape._messages import did_you_mean, listed

KINDS = ("currents", "scenarios", "restoration", "predictions", "designs", "power")


class CurrentSettings(FromFit):
    prefers_conductance: ClassVar[bool] = True

    between: PlacesFile | None = None
    """The reserves or other places to connect. The default is the sampled cells or nodes."""

    draws: Draws = 100
    """The number of draws from the fit that carry its uncertainty."""


class CurrentMapSettings(CurrentSettings):
    radius: Annotated[float, Field(gt=0, le=1e8)] | None = None
    """For a map of corridors anywhere, in place of `between`: every cell draws current from the
    land within this many metres."""

    sources: MapFile | None = None
    """With `radius`, a raster of how much each cell sends and receives, such as habitat quality, or
    a vector file of the habitat. The default is the same everywhere."""

    block: Annotated[int, Field(ge=1)] | None = None
    """With `radius`, the side in cells of the blocks that receive current together: an odd number.
    Larger is faster, and 1 is exact. The default is about a tenth of the radius, or 1 if few cells
    are sources."""

    @model_validator(mode="after")
    def _is_one_kind_of_map(self) -> Self:
        if self.radius and self.between:
            raise ValueError("give `between` or `radius`, and not both")
        if not self.radius and (self.sources or self.block):
            raise ValueError("`sources` and `block` need a `radius`, in metres")
        return self

    def network_objection(self, network: NetworkSettings) -> str:
        if not self.radius:
            return ""
        return "A `radius` moves a window over cells, so remove it, and list nodes under `between`"


class LayerChange(Settings):
    replace: MapFile | None = None
    """A new file for the layer, with the same units or class codes."""

    value: str | None = None
    """The amount, in the layer's own units, or the class that the layer takes."""

    where: MapFile | None = None
    """A vector file, or a raster that is zero elsewhere, to confine the change to. On its own, it
    adds its features to a layer of presence or of `distance_to`. On a network it may also be a
    table of edges by `from` and `to` or, for a column of the nodes, a list of nodes."""

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        if self.replace and self.value is not None:
            raise ValueError("give `replace` or `value`, and not both")
        if not (self.replace or self.where or self.value is not None):
            raise ValueError("say what changes, with `replace`, `value` or `where`")
        return self


class Assumption(Settings):
    where: MapFile
    """A vector file, or a raster that is zero elsewhere. On a network, a vector file or a table of
    edges by `from` and `to`."""

    factor: Factor
    """What conductance or migration is multiplied by there: 0.01 for a strong barrier, 2 for an
    improvement."""


class ScenarioSettings(CurrentSettings):
    layers: dict[str, LayerChange] = Field(default={})
    """The changes, by the name of the dataset's layer."""

    assume: Assumption | None = None
    """A feature that no fitted layer describes, with an effect of your own choosing."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.layers and not self.assume:
            raise ValueError("say what changes, under `layers` or `assume`")
        return self

    def network_objection(self, network: NetworkSettings) -> str:
        if not (network.rivers and any(change.replace for change in self.layers.values())):
            return ""
        return "A fit does not keep a river's bends for `replace` to follow, so give a `value`"


class FieldSettings(FromFit):
    """For an analysis of the genetic field where nothing was sampled."""

    uses_alleles: ClassVar[bool] = True

    def objection(self, hypothesis: HypothesisSettings) -> str:
        if not hypothesis.is_spatial:
            return "a hypothesis with a `covariance`, by which samples tell of the land near them"
        if hypothesis.family.needs_alleles:
            return "a probit without `environment`" if hypothesis.environment else ""
        if not hypothesis.family.has_nugget:
            other = hypothesis.family.wording.noun
            return f"a hypothesis with the Wishart likelihood or a probit, and not a {other}"
        return ""


class PredictionSettings(FieldSettings):
    components: Annotated[int, Field(ge=0, le=20)] = 2
    """The number of genetic principal components to map."""

    loci: Annotated[list[str], Field(max_length=20)] = Field(default=[])
    """Loci of the genotype file, by name, whose allele frequencies are mapped."""

    draws: Draws = 100
    """The number of draws from the fit that carry its uncertainty."""

    @model_validator(mode="after")
    def _predicts_something(self) -> Self:
        if not self.components and not self.loci:
            raise ValueError("give some `components` or `loci` to map")
        return self


class DesignSettings(FieldSettings):
    sites: Annotated[int, Field(ge=1, le=100)] = 10
    """The number of new sites to choose."""

    goal: Literal["prediction", "coefficients", "alleles"] = "prediction"
    """What to make most certain: the genetic map, the layers' effects or, from a probit, which
    allele a sample would carry."""

    candidates: PlacesFile | None = None
    """The sites, tracks or areas that can be sampled. On a network, a list of nodes' ids will do.
    The default is anywhere."""

    committed: PlacesFile | None = None
    """Sites that will be sampled in any case, or that are sampled but not yet genotyped."""

    samples_per_site: Annotated[int, Field(ge=1, le=1000)] = 1
    """The number of samples to be taken at each new or committed site. For a coalescent fit to
    populations, it is the number of individuals in each new one."""

    draws: Annotated[int, Field(ge=1, le=200)] = 20
    """The number of draws from the fit over which a design is judged."""

    def objection(self, hypothesis: HypothesisSettings) -> str:
        if self.goal == "alleles" and not hypothesis.family.needs_alleles:
            return "a hypothesis with `likelihood: probit`, for `goal: alleles`"
        if self.goal == "coefficients" and hypothesis.family.needs_alleles:
            return "a hypothesis with the Wishart likelihood, for `goal: coefficients`"
        if self.goal == "coefficients" and not hypothesis.uses_conductance:
            return "a hypothesis whose `covariance` follows the land, for `goal: coefficients`"
        if (reason := super().objection(hypothesis)) or hypothesis.family.needs_alleles:
            return reason
        return objection_to_simulating(hypothesis)


class DecisionStudy(CoreStudy):
    """A study with the keys of these analyses."""

    currents: Named[CurrentMapSettings] = Field(default={})
    """Maps of where genes flow, by name."""

    scenarios: Named[ScenarioSettings] = Field(default={})
    """Changes to the landscape, by name, whose effects on gene flow are predicted."""

    restoration: Named[CurrentSettings] = Field(default={})
    """Maps of where raising conductance would most improve connectivity, by name."""

    predictions: Named[PredictionSettings] = Field(default={})
    """Maps of the genetic make-up expected where nothing was sampled, by name."""

    designs: Named[DesignSettings] = Field(default={})
    """Choices of where to sample next, by name."""

    power: Named[PowerSettings] = Field(default={})
    """Simulations of the chance of detecting an effect, by name."""

    def decisions(self) -> Iterator[tuple[str, str, FromFit]]:
        """Each analysis with its kind and name, in the report's order."""
        for kind in KINDS:
            for name, settings in getattr(self, kind).items():
                yield kind, name, settings

    def dataset_of(self, settings: FromFit) -> str:
        return settings.dataset or self.fitted_datasets()[0]

    def hypotheses_of(self, settings: FromFit) -> list[str]:
        """Those that the analysis may come to use."""
        usable = sorted(
            name
            for name in self.hypotheses_for(self.dataset_of(settings))
            if settings.hypothesis in (None, name) and not settings.objection(self.hypotheses[name])
        )
        with_conductance = [name for name in usable if self.hypotheses[name].uses_conductance]
        return with_conductance if settings.prefers_conductance and with_conductance else usable

    @model_validator(mode="after")
    def _analyses_have_fits(self) -> Self:
        faults = [
            f"'{name}' under {kind} {fault}"
            for kind, name, settings in self.decisions()
            if (fault := _missing_fit(self, settings))
        ]
        if faults:
            raise ValueError(" ".join(faults))
        return self


def _missing_fit(study: DecisionStudy, settings: FromFit) -> str:
    fitted, dataset, hypothesis = study.fitted_datasets(), settings.dataset, settings.hypothesis
    if not fitted:
        return "starts from a fit, and the study has no hypotheses."
    if dataset is None and len(fitted) > 1:
        return f"needs a `dataset`, since the study has {listed(fitted)}."
    if dataset is not None and dataset not in fitted:
        advice = did_you_mean(dataset, fitted)
        return f"names '{dataset}', which is not a dataset with hypotheses.{advice}"
    known = study.hypotheses_for(study.dataset_of(settings))
    if hypothesis is not None and hypothesis not in known:
        advice = did_you_mean(hypothesis, known)
        return f"names '{hypothesis}', which is not a hypothesis of its dataset.{advice}"
    network = study.datasets[study.dataset_of(settings)].network
    if network and (reason := settings.network_objection(network)):
        return f"needs a raster, and '{study.dataset_of(settings)}' is a network. {reason}."
    if study.hypotheses_of(settings):
        return ""
    offered = (study.hypotheses[name] for name in ([hypothesis] if hypothesis else known))
    return f"needs {'. It also needs '.join(dict.fromkeys(map(settings.objection, offered)))}."


Kind = TypeVar("Kind", bound=FromFit)


class DecisionTask(Settings, Generic[Kind]):
    """One analysis, with as much of the study as it depends on."""

    seed: int
    kind: str
    name: str
    dataset: str
    settings: Kind
    hypotheses: dict[str, HypothesisSettings]  # those that it may use
    # As much of the dataset's settings as is needed to read the analysis's own files.
    maps: LandscapeSettings
    genotypes: DatasetSettings | None = None
    layer_tests: LayerTask | None = None  # for simulated studies that are tested as the real one is

    @property
    def label(self) -> str:
        return f"{self.kind}, {self.name}"


def decision_task(study: DecisionStudy, kind: str, name: str, **replaced: Any) -> DecisionTask[Any]:
    """The task of the analysis with this name. `replaced` overrides some of its settings."""
    settings: FromFit = getattr(study, kind)[name]
    dataset = study.dataset_of(settings)
    changed = set(settings.layers) if isinstance(settings, ScenarioSettings) else set()
    maps = study.dataset_with_files(dataset).changed(include={"crs": True, "layers": changed})
    reads_loci = isinstance(settings, PredictionSettings) and settings.loci
    is_tested = isinstance(settings, PowerSettings) and settings.is_coalescent
    task_class: Any = DecisionTask.__class_getitem__(type(settings))
    return task_class(
        seed=study.seed,
        kind=kind,
        name=name,
        dataset=dataset,
        settings=settings.model_copy(update={"dataset": None} | replaced),
        hypotheses={
            other: study.hypotheses[other].model_copy(update={"datasets": None})
            for other in study.hypotheses_of(settings)
        },
        maps=maps,
        genotypes=genetic_settings(study, dataset) if reads_loci else None,
        layer_tests=LayerTask.of(study, dataset) if is_tested else None,
    )


def own_files(group: Any) -> Iterator[Path]:
    """The user's files that some settings name, at any depth."""
    if isinstance(group, MapFile | PlacesFile):
        yield from LandscapeSettings(mask=MapFile(path=group.path)).landscape_files()
    elif isinstance(group, Settings | dict):
        for part in dict(group).values():
            yield from own_files(part)
