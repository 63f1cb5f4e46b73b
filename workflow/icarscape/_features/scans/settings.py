"""The settings of a study's scans."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from icarscape._config.base import Named, Settings
from icarscape._config.study import DatasetSettings, with_only_dataset
from icarscape._families.registry import CoreStudy, HypothesisSettings
from icarscape._fitting.tasks import genetic_settings

TABLE = "results/scans/{name}.csv"
OUTLIERS = "results/scans/{name}.outliers.csv"
FIGURE = "results/scans/{name}.png"
# The name has a dot, which no dataset's or hypothesis's can.
SECTION = "results/_store/scans/{name}.section.npz"


class ScanSettings(Settings):
    dataset: str
    """The dataset whose loci are tested. It may be left out if the study has only one."""

    environment: Annotated[str, Field(min_length=1)]
    """A layer of the dataset, or a column of its samples file. It may hold amounts or classes.
    Write `C(name)` for a column whose numbers stand for classes."""

    hypothesis: str | None = None
    """The hypothesis whose fitted covariance is the null. The default is the best ranked of
    those with the Wishart likelihood."""

    false_discovery_rate: Annotated[float, Field(gt=0, le=0.5)] = 0.05
    """A locus is an outlier if its q-value is no higher than this."""

    min_allele_frequency: Annotated[float, Field(ge=0.01, lt=0.5)] = 0.05
    """Rarer alleles are not tested, since their p-values cannot be trusted. Unlike the dataset's
    key of this name, it leaves the fit as it is."""


class ScanStudy(CoreStudy):
    scans: Named[ScanSettings] = Field(default={})
    """Tests of each locus against an environment, by name, with a fitted covariance as the null."""

    @model_validator(mode="before")
    @classmethod
    def _scans_default_to_the_only_dataset(cls, keys: Any) -> Any:
        parts = [keys.get(key) for key in ("scans", "datasets")] if isinstance(keys, dict) else []
        if not (parts and all(isinstance(part, dict) for part in parts)):
            return keys
        return keys | {"scans": with_only_dataset(keys["scans"], keys["datasets"])}

    @model_validator(mode="after")
    def _scans_have_loci_and_fits(self) -> Self:
        for name, one in self.scans.items():
            about = f"'{name}' under scans"
            self.require_datasets(about, [one.dataset])
            if not (dataset := self.datasets[one.dataset]).genotypes:
                lack = "is simulated" if dataset.simulate else "has only distances"
                raise ValueError(
                    f"{about} tests each locus, so it needs a dataset with `genotypes`, and "
                    f"'{one.dataset}' {lack}"
                )
            self.require_hypothesis(about, one.dataset, one.hypothesis)
            if not self.scan_hypotheses(name):
                advice = f"unlike '{one.hypothesis}'" if one.hypothesis else 'such as `flat: "1"`'
                raise ValueError(
                    f"{about} takes a fitted covariance as its null, so it needs a hypothesis "
                    f"with the Wishart likelihood, {advice}"
                )
        return self

    @model_validator(mode="after")
    def _no_dataset_waits_for_a_scan(self) -> Self:
        """Inputs are checked before any job runs, and two scans could wait for each other."""
        lists = [one.exclude_loci for one in self.datasets.values() if one.exclude_loci]
        for name in self.scans:
            own = {Path(file.format(name=name)).resolve() for file in (TABLE, OUTLIERS)}
            if written := [file for file in lists if file.resolve() in own]:
                raise ValueError(
                    f"'{name}' under scans writes {written[0]}, so no dataset can read that as "
                    "`exclude_loci`. Copy the file out of results/, and name the copy"
                )
        return self

    def own_folders(self) -> list[str]:
        return [*super().own_folders(), *(["scans"] if self.scans else [])]

    def scan_hypotheses(self, name: str) -> list[str]:
        """The hypotheses whose fits the scan of this name may use."""
        one = self.scans[name]
        named = (h for h in self.hypotheses_for(one.dataset) if one.hypothesis in (None, h))
        return sorted(h for h in named if self.hypotheses[h].family.has_nugget)


class ScanTask(Settings):
    name: str
    scan: ScanSettings
    genetics: DatasetSettings
    solver: str
    hypotheses: dict[str, HypothesisSettings]  # those that it may use

    @classmethod
    def of(cls, study: ScanStudy, name: str) -> Self:
        hypotheses = {
            one: study.hypotheses[one].model_copy(update={"datasets": None})
            for one in study.scan_hypotheses(name)
        }
        scan = study.scans[name]
        return cls(
            name=name,
            scan=scan,
            genetics=genetic_settings(study, scan.dataset),
            solver=study.inference.solver,
            hypotheses=hypotheses,
        )
