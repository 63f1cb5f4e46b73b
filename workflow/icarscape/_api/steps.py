"""A call's keywords as a config's settings, and the workflow's steps run on them in memory."""

import io
import os
import weakref
from collections.abc import Collection, Iterator, Mapping
from contextlib import chdir, contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from pydantic import BaseModel
from threadpoolctl import threadpool_limits

from icarscape._arrays import Floats
from icarscape._config.base import missing_files
from icarscape._config.loading import Document, Group, validate_document
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import (
    CoreStudy,
    HypothesisSettings,
    dataset_with_defaults,
    with_defaults,
    with_downstream,
)
from icarscape._fitting.checking import CheckedDataset, check_fits
from icarscape._fitting.dataset import Dataset, join_dataset
from icarscape._fitting.locus_groups import LocusGroups, locus_groups
from icarscape._fitting.preparing import (
    alleles_of,
    with_calibrated_df,
    with_effective_df,
    with_warnings_for,
)
from icarscape._fitting.simulated import real_files, write_simulated
from icarscape._fitting.steps import Fitted, fit_whole
from icarscape._fitting.summary import Summary
from icarscape._fitting.tasks import FitTask, LayerTask, used_columns
from icarscape._genetics.load import genetic_distances
from icarscape._genetics.types import GeneticDistances
from icarscape._landscape.build import build_landscape
from icarscape._landscape.networks.covariates import with_used_columns
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import InputError, Problems, did_you_mean, listed
from icarscape._models.hypothesis import MODEL_DEFAULTS
from icarscape._models.problem import Problem
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.steps import Scores, score_hypothesis, screen_layers

_ONLY_IN_A_CONFIG = {
    "datasets": "Call fit on each dataset.",
    "resolutions": "Load the dataset once for each `resolution`, and fit each.",
}


def settings_from(group: type[Group], keys: Mapping[str, Any], caller: str) -> Group:
    return validate_document(Document(Path(caller), _plain(keys)), group)


def changed(settings: Group, caller: str, /, **keys: Any) -> Group:
    """The settings with these keys changed, but for those that are None."""
    given = {key: value for key, value in keys.items() if value is not None}
    return settings_from(type(settings), _as_given(settings) | given, caller)


def with_seed(study: CoreStudy, seed: int | None) -> CoreStudy:
    if seed is None:
        return study
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"`seed` must be a whole number, 0 or more, and not {seed!r}.")
    return study.model_copy(update={"seed": int(seed)})


def study_of(name: str, dataset: DatasetSettings, seed: int | None) -> CoreStudy:
    return with_seed(CoreStudy.model_construct(datasets={name: dataset}), seed)


def one_dataset(study: CoreStudy, name: str | None, keys: Mapping[str, Any]) -> CoreStudy:
    """The study cut down to one dataset, with these keys in place of its own."""
    if not study.datasets:
        raise InputError("The study has no datasets of genetic data.")
    if name is None and len(study.datasets) == 1:
        (name,) = study.datasets
    if name not in study.datasets:
        raise InputError(
            f"Give the `name` of one of the study's datasets: {listed(study.datasets)}."
            f"{did_you_mean(str(name), study.datasets)}"
        )
    keys = dataset_with_defaults({**_as_given(study.datasets[name]), **keys}, study.model)
    kept = {
        "datasets": {name: settings_from(DatasetSettings, keys, "from_study")},
        "hypotheses": {one: study.hypotheses[one] for one in study.hypotheses_for(name)},
    }
    return study_of(name, study.datasets[name], study.seed).model_copy(
        update=kept
        | {"model": study.model, "inference": study.inference, "selection": study.selection}
    )


def known_model(model: Any) -> str:
    if not isinstance(model, str) or model not in MODEL_DEFAULTS:
        raise InputError(f"`model` can be {' or '.join(MODEL_DEFAULTS)}, and not {model!r}.")
    return model


def named_hypothesis(
    study: CoreStudy, formula: str | None, name: str | None, keys: dict[str, Any]
) -> tuple[str, HypothesisSettings]:
    if key := min(keys.keys() & _ONLY_IN_A_CONFIG.keys(), default=""):
        raise InputError(f"fit does not take `{key}`. {_ONLY_IN_A_CONFIG[key]}")
    if key := min(keys.keys() & DatasetSettings.model_fields.keys(), default=""):
        raise InputError(f"`{key}` belongs to the dataset, so give it when loading the data.")
    layers = next(iter(study.datasets.values())).with_files(Path()).layers
    if isinstance(formula, str) and formula in study.hypotheses and formula not in layers:
        raise InputError(f"'{formula}' is a hypothesis's name, so write fit(name='{formula}').")
    model = known_model(keys.pop("model", study.model))
    if formula is not None:
        given = with_defaults(with_downstream({"formula": formula} | keys, study.datasets), model)
    elif name in study.hypotheses:
        # What the study's model set is not the user's choice, and may not suit these keys.
        defaults, own = MODEL_DEFAULTS[study.model].items(), _as_given(study.hypotheses[name])
        given = {key: value for key, value in own.items() if (key, value) not in defaults}
        given = with_defaults(given | keys, model)
    elif keys:
        given = with_defaults(keys, model)
    else:
        known = f", or the `name` of a hypothesis: {listed(study.hypotheses)}"
        advice = known if study.hypotheses else ""
        raise InputError(f'Give a formula, or "1" for distance alone{advice}.')
    hypothesis = settings_from(HypothesisSettings, given, "fit")
    choices = hypothesis.model_dump(exclude_defaults=True, exclude={"formula"})
    usual = ", ".join([hypothesis.formula, *(f"{key}={value}" for key, value in choices.items())])
    return str(name or usual), hypothesis


def _as_given(settings: BaseModel) -> dict[str, Any]:
    return settings.model_dump(exclude_unset=True)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@dataclass(frozen=True)
class Loaded:
    study: CoreStudy  # with this dataset alone
    folder: Path  # where its paths start
    genetics: GeneticDistances
    dataset: Dataset  # of a network, with every column of its files as a layer
    threads: int

    @property
    def name(self) -> str:
        return next(iter(self.study.datasets))

    def problem(self, dataset: Dataset) -> Problem:
        return dataset.problem(self.study.inference.solver, self.threads)

    def used_by(self, study: CoreStudy, columns: Collection[str] = ()) -> Dataset:
        """The dataset as the workflow would store it, if formulas used these columns too."""
        in_formulas, as_weights = used_columns(study, self.name)
        sampled = with_used_columns(self.dataset.sampled, [*in_formulas, *columns], as_weights)
        notes = tuple(dict.fromkeys([*self.dataset.notes, *sampled.notes]))
        hypotheses = (study.hypotheses[name] for name in study.hypotheses_for(self.name))
        return with_warnings_for(replace(self.dataset, sampled=sampled, notes=notes), hypotheses)


@contextmanager
def as_in_a_job() -> Iterator[None]:
    """Run steps with one BLAS thread, for the workflow's rounding, and without their log."""
    try:
        with threadpool_limits(1), redirect_stdout(io.StringIO()):
            yield
    except InputError as error:
        raise InputError(*error.problems) from None  # of the public class, with a short traceback


def read_files(study: CoreStudy, folder: Path) -> Loaded:
    (name,) = study.datasets
    if (simulated := study.datasets[name].simulate) and simulated.markers:
        scratch = TemporaryDirectory()
        with as_in_a_job():
            write_simulated(simulated, study.seed, name, Path(scratch.name))
        datasets = {name: study.datasets[name].with_files(Path(scratch.name))}
        loaded = read_files(study.model_copy(update={"datasets": datasets}), folder)
        dataset = replace(loaded.dataset, truth=simulated.truth())
        return keeping(scratch, replace(loaded, dataset=dataset))
    with as_in_a_job(), chdir(folder), real_files(study, name) as settings:
        missing_files([*settings.genetic_files(), *settings.landscape_files()]).raise_any()
        genetics = genetic_distances(settings)
        return joined(study, genetics, build_landscape(settings, genetics.attributes))


def keeping(scratch: TemporaryDirectory[str], loaded: Loaded) -> Loaded:
    """Keep simulated genotypes on the disk while the data are in use, as some steps read them."""
    weakref.finalize(loaded, scratch.cleanup)
    return loaded


def joined(study: CoreStudy, genetics: GeneticDistances, sampled: SampledLandscape) -> Loaded:
    (settings,) = study.datasets.values()
    dataset = join_dataset(genetics, sampled)
    size = _checked(study.model_copy(update={"hypotheses": {}}), dataset).size
    if settings.df == "effective":
        dataset = with_effective_df(dataset, use_it=True)
    if settings.df == "calibrated":
        dataset = with_calibrated_df(dataset, settings, genetics)
    if settings.simulate:
        dataset = replace(dataset, truth=settings.simulate.truth())
    threads = min(size.useful_threads, os.cpu_count() or 1)
    return Loaded(study, Path.cwd(), genetics, dataset, threads)


def _checked(study: CoreStudy, dataset: Dataset) -> CheckedDataset:
    problems = Problems()
    checked = check_fits(study, next(iter(study.datasets)), dataset, problems)
    problems.raise_any()
    assert checked is not None
    return checked


def fit(
    loaded: Loaded, study: CoreStudy, task: FitTask, dataset: Dataset
) -> tuple[Fitted, Summary, Floats]:
    settings, alleles = study.datasets[loaded.name], None
    family, noun = task.hypothesis.family, task.hypothesis.family.wording.noun
    if family.needs_alleles and not settings.genotypes:
        raise InputError(f"A {noun} models the alleles themselves, so load the data's `genotypes`.")
    if task.inference.method == "ml" and not family.has_maximum:
        raise InputError(f'A {noun} has no maximum likelihood, so fit it with method="mcmc".')
    walks = task.inference.method == "mcmc" and task.inference.sampler == "metropolis"
    if walks and task.hypothesis.unexplained and task.hypothesis.is_sampled:
        raise InputError('The unexplained field is beyond a random walk, so use sampler="nuts".')
    with as_in_a_job():
        _checked(study, dataset)
        if family.needs_alleles:
            with chdir(loaded.folder):
                alleles = alleles_of(settings, dataset)
        return fit_whole(task, loaded.problem(dataset), alleles)


def layer_tests(loaded: Loaded, task: LayerTask, dataset: Dataset) -> LayerTests:
    with as_in_a_job():
        return screen_layers(task, loaded.problem(dataset))


def scores(loaded: Loaded, study: CoreStudy, fits: list[tuple[FitTask, Fitted]]) -> list[Scores]:
    groups, problem = LocusGroups(), loaded.problem(loaded.dataset)
    # All must meet the same resamples, whatever seed each was fitted with.
    shared = {"selection": study.selection, "seed": study.seed}
    with as_in_a_job():
        if study.selection.bootstraps and loaded.genetics.loci:
            with chdir(loaded.folder):
                groups = locus_groups(study.datasets[loaded.name], loaded.genetics, loaded.dataset)
        return [
            score_hypothesis(task.model_copy(update=shared), problem, fitted, groups)
            for task, fitted in fits
        ]
