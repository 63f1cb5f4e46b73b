"""A correlogram's settings."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from icarscape._config.base import Named, Settings
from icarscape._config.landscape import LandscapeSettings
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import CoreStudy

Spacing = Literal["log", "even", "equal-count"]
Statistic = Literal["autocorrelation", "kinship", "relationship", "individual-relationship"]
MAX_CLASSES = 50
# For the test between loci. With 20 sites or fewer, it names a neutral locus twice as often.
MIN_LOCI, MIN_SAMPLES = 5, 30
LOCUS_TABLE = "results/correlograms/{name}/loci.csv"
LOCUS_CURVES = "results/correlograms/{name}/locus_curves.csv"
OUTLIER_LOCI = "results/correlograms/{name}/outlier_loci.csv"


class CorrelogramSettings(Settings):
    dataset: str
    """The dataset whose samples are compared."""

    classes: int | list[float] = 8
    """The distance classes: their upper limits in metres, such as `[500, 1000, 2000]`, or how many
    to make. A class includes its upper limit, and the first includes zero."""

    spacing: Spacing = "log"
    """How to make a number of `classes`: each limit a multiple of the last (`log`), all equally
    wide (`even`), or each with as many pairs (`equal-count`)."""

    max_distance: PositiveFloat | None = None
    """Where a number of `classes` ends, in metres. The default takes in the farthest pair."""

    group_by: str | None = None
    """A column of the samples file or the genotype file, such as `sex` or `site`. Each of its
    values gets a correlogram, and they are tested for differences."""

    within: str | None = None
    """A column, usually `site`. Only samples with the same value are paired, so that differences
    between sites do not count as structure."""

    statistic: Statistic = "autocorrelation"
    """The measure of similarity: Smouse and Peakall's `autocorrelation`, Loiselle's `kinship`, or
    kinship scaled by the inbreeding of the group (`relationship`) or of each sample
    (`individual-relationship`)."""

    remove_clones: bool = False
    """Keep only the first of any samples of a group and site that are genetically identical."""

    by_locus: bool = False
    """Also give each locus a correlogram, and test whether any has more or less spatial structure
    than the rest. It needs `genotypes`."""

    permutations: Annotated[int, Field(ge=99, le=99_999)] = 999
    """The number of random trials behind each test and interval."""

    @field_validator("classes", mode="wrap")
    @classmethod
    def _usable_classes(cls, value: Any, validate: Any) -> Any:
        advice = "give upper limits in metres, such as [500, 1000, 2000], or a number of classes"
        try:
            classes = validate(None if isinstance(value, bool) else value)
        except ValueError:
            raise ValueError(advice) from None
        if not 1 <= (classes if isinstance(classes, int) else len(classes)) <= MAX_CLASSES:
            raise ValueError(f"{advice} from 1 to {MAX_CLASSES}")
        if isinstance(classes, list):
            if classes[0] <= 0:
                raise ValueError("list only upper limits above 0: the first class starts at 0")
            for lower, upper in pairwise(classes):
                if upper <= lower:
                    raise ValueError(
                        f"each limit must be above the one before, but {upper:g} follows "
                        f"{lower:g}. Write a thousand as 1000, without a comma"
                    )
        return classes

    @model_validator(mode="after")
    def _limits_are_listed_or_made(self) -> Self:
        if isinstance(self.classes, list) and (self.max_distance or self.spacing != "log"):
            raise ValueError(
                "`classes` lists its own limits, so remove `spacing` and `max_distance`, or give "
                "a number of classes"
            )
        return self


class CorrelogramStudy(CoreStudy):
    correlograms: Named[CorrelogramSettings] = Field(default={})
    """Correlograms by name, besides the plain one that every dataset gets."""

    @model_validator(mode="after")
    def _correlograms_have_data(self) -> Self:
        for name, correlogram in self.correlograms.items():
            self.require_datasets(f"correlogram '{name}'", [correlogram.dataset])
        return self

    @model_validator(mode="after")
    def _loci_can_be_compared(self) -> Self:
        lists = [one.exclude_loci for one in self.datasets.values() if one.exclude_loci]
        for name in self.correlograms_by_locus():
            dataset = self.correlograms[name].dataset
            if not self.dataset_with_files(dataset).genotypes:
                is_simulated = self.datasets[dataset].simulate
                fix = "give its `simulate` some `markers`" if is_simulated else "give the genotypes"
                raise ValueError(
                    f"correlogram '{name}' has `by_locus`, which needs `genotypes`, but dataset "
                    f"'{dataset}' has only distances. Remove `by_locus`, or {fix}"
                )
            tables = (LOCUS_TABLE, LOCUS_CURVES, OUTLIER_LOCI)
            own = {Path(table.format(name=name)).resolve() for table in tables}
            if written := [file for file in lists if file.resolve() in own]:
                raise ValueError(
                    f"correlogram '{name}' writes {written[0]}, so `exclude_loci` must name a "
                    "copy of that file, outside results/"
                )
        return self

    def correlograms_by_locus(self) -> list[str]:
        return [name for name, one in self.correlograms.items() if one.by_locus]


def unfitted_datasets(study: CorrelogramStudy) -> list[str]:
    return [name for name in study.datasets if not study.hypotheses_for(name)]


class CorrelogramTask(Settings):
    """One correlogram: a named one, or a dataset's plain one."""

    seed: int
    name: str | None  # None for a dataset's plain correlogram
    settings: CorrelogramSettings
    locations: LandscapeSettings
    # Whether the dataset has no hypotheses, so that no other part of the report describes it.
    stands_alone: bool = False
    # Whether it has no named correlogram either, so that this one speaks for it in the summary.
    leads: bool = False

    @classmethod
    def named(cls, study: CorrelogramStudy, name: str) -> Self:
        settings = study.correlograms[name]
        locations = study.location_settings(settings.dataset)
        return cls(seed=study.seed, name=name, settings=settings, locations=locations)

    @classmethod
    def plain(cls, study: CorrelogramStudy, dataset: str) -> Self:
        alone = not study.hypotheses_for(dataset)
        return cls(
            seed=study.seed,
            name=None,
            settings=CorrelogramSettings(dataset=dataset),
            locations=study.location_settings(dataset),
            stands_alone=alone,
            leads=alone and all(one.dataset != dataset for one in study.correlograms.values()),
        )


class LocusTask(Settings):
    """The loci of a named correlogram."""

    name: str
    settings: CorrelogramSettings
    locations: LandscapeSettings
    genetics: DatasetSettings

    @classmethod
    def of(cls, study: CorrelogramStudy, name: str) -> Self:
        settings = study.correlograms[name]
        return cls(
            name=name,
            settings=settings,
            locations=study.location_settings(settings.dataset),
            genetics=study.dataset_with_files(settings.dataset),
        )
