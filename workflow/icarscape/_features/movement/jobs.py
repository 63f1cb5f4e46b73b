"""The movement model's jobs: their files, their settings, and their plain faults."""

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from icarscape._config.base import Settings
from icarscape._config.study import InferenceSettings, SelectionSettings
from icarscape._families.registry import HypothesisSettings, with_defaults
from icarscape._features.movement.settings import MovementSettings, MovementStudy
from icarscape._features.movement.terms import MovementFormula, parse_movement
from icarscape._fitting.tasks import FitTask
from icarscape._messages import InputError, Problems, did_you_mean
from icarscape._models.formula import formula_layers, term_name
from icarscape._models.size import PROCESS_BYTES, Size

_RESULTS, _STORE = "results/movement/{tracks}", "results/_store/movement/{tracks}"

TRACK_FIGURES = _RESULTS + "/figures"
ANIMALS = _RESULTS + "/animals.csv"
CENTRES = _RESULTS + "/centres.csv"
COEFFICIENTS = _RESULTS + "/{hypothesis}/coefficients.csv"
POPULATION = _RESULTS + "/{hypothesis}/population.csv"
OVER_TIME = _RESULTS + "/{hypothesis}/over_time.csv"
JOINT = _RESULTS + "/{hypothesis}/joint.csv"
POSTERIOR = _RESULTS + "/{hypothesis}/joint/posterior.csv"
AGREEMENT = _RESULTS + "/{hypothesis}/joint/agreement.csv"
CONDUCTANCE = _RESULTS + "/{hypothesis}/joint/conductance.tif"
POSTERIOR_FIGURES = _RESULTS + "/{hypothesis}/joint/figures"
FIT_FIGURES = _RESULTS + "/{hypothesis}/figures"

# What one step hands to the next. No hypothesis has a name that starts with an underscore.
TRACKS = _STORE + "/tracks.npz"
PLAN = _STORE + "/plan.json"
TRACKS_SECTION = _STORE + "/section.npz"
PATHS = _STORE + "/_paths/{animal}_{batch}.npz"
LASSO = _STORE + "/{hypothesis}/{animal}/lasso.npz"
FITS = _STORE + "/{hypothesis}/{animal}/fits_{batch}.npz"
POOLED = _STORE + "/{hypothesis}/pooled.npz"
JOINT_FIT = _STORE + "/{hypothesis}/joint.npz"
POSTERIOR_FIT = _STORE + "/{hypothesis}/joint_posterior.npz"
POSTERIOR_SECTION = _STORE + "/{hypothesis}/joint_section.npz"
FIT_SECTION = _STORE + "/{hypothesis}/section.npz"


ANIMAL_PATTERN = "[0-9a-f]{12}"


def animal_key(name: str) -> str:
    """What stands for an animal in a path, since its id may hold any character."""
    return hashlib.sha256(name.encode()).hexdigest()[:12]


# A job takes on as many imputations as make about this many visits to cells, a few seconds' work.
VISITS_PER_JOB = 2e6


@dataclass(frozen=True)
class Batching:
    """How a set of tracks is shared out among jobs, which is known once its fixes are read."""

    animals: list[str]
    imputations: int
    # The most that one path of any animal has.
    visits: float
    points: float
    layer_values: int

    @staticmethod
    def read(path: str | Path) -> "Batching":
        return Batching(**json.loads(Path(path).read_bytes()))

    def text(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @property
    def batches(self) -> range:
        jobs = math.ceil(self.imputations * self.visits / VISITS_PER_JOB)
        return range(1, min(max(jobs, 1), self.imputations) + 1)

    def imputations_in(self, batch: int) -> range:
        """Each has a seed of its own, so results do not depend on how they are batched."""
        first, end = (self.imputations * edge // len(self.batches) for edge in (batch - 1, batch))
        return range(first + 1, end + 1)

    def animal(self, key: str) -> str:
        return next(name for name in self.animals if animal_key(name) == key)

    def memory_mb(self, fitting: bool = False, stacked: bool = False) -> int:
        """For drawing paths, fitting one at a time, or fitting them all stacked."""
        visits = self.visits * (self.imputations if stacked else 1)
        work = 150 * visits + min(1300 * visits, 500e6) if fitting else 70 * self.points
        held = 25 * max(VISITS_PER_JOB, self.visits) + 120 * self.layer_values
        return math.ceil(1.3 * (PROCESS_BYTES + held + work) / 1e6)


class MovementTask(Settings):
    """One movement hypothesis on one set of tracks."""

    seed: int
    tracks: str
    name: str
    hypothesis: MovementSettings


def hypotheses_for(study: MovementStudy, tracks: str) -> list[str]:
    return [
        name for name, one in study.movement.items() if one.tracks is None or tracks in one.tracks
    ]


def genetic_task(study: MovementStudy, tracks: str, name: str) -> FitTask:
    """The genotypes' side of a Bayesian joint fit: the shared layers, under the study's `model`."""
    own, keys = study.movement[name], {"chains", "draws", "sampler", "solver"}
    formula = parse_movement(own.formula).location_formula
    return FitTask(
        seed=study.seed,
        dataset=own.joint or "",
        name=f"{name} with {tracks}",
        hypothesis=HypothesisSettings(**with_defaults({"formula": formula}, study.model)),
        inference=InferenceSettings(**study.inference.changed(include=keys)),
        selection=SelectionSettings(),
    )


def followed(hypothesis: MovementSettings, animal: str, plan: Batching) -> list[str]:
    """The animal, and then those that it responds to."""
    named = parse_movement(hypothesis.formula).targets("towards_animal")
    return [animal, *(name for name in named if name != animal and name in plan.animals)]


@dataclass(frozen=True)
class Files:
    """The stored files of one set of tracks and, if it is named, of one hypothesis."""

    tracks: str
    plan: Batching
    name: str = ""

    def _of(self, pattern: str, animal: str, batch: int = 0) -> str:
        key = animal_key(animal)
        return pattern.format(tracks=self.tracks, hypothesis=self.name, animal=key, batch=batch)

    def paths(self, animal: str, batch: int) -> str:
        return self._of(PATHS, animal, batch)

    def lasso(self, animal: str) -> str:
        return self._of(LASSO, animal)

    def fits(self, animal: str) -> list[str]:
        return [self._of(FITS, animal, batch) for batch in self.plan.batches]

    def first_paths(self) -> list[str]:
        return [self.paths(animal, 1) for animal in self.plan.animals]


def about(study: MovementStudy, name: str, tracks: str = "") -> str:
    where = f" on tracks '{tracks}'" if tracks and len(study.tracks) > 1 else ""
    return f"Movement hypothesis '{name}'{where}: "


def hypothesis_problems(study: MovementStudy, name: str) -> Problems:
    problems, hypothesis = Problems(), study.movement[name]
    with problems.collect(about(study, name)):
        if not study.tracks:
            raise InputError("the study has no `tracks` to fit it to.")
        formula = parse_movement(hypothesis.formula)
        for tracks in study.tracks if hypothesis.tracks is None else hypothesis.tracks:
            if tracks not in study.tracks:
                raise InputError(
                    f"there are no tracks '{tracks}'.{did_you_mean(tracks, study.tracks)}"
                )
            with problems.collect(about(study, name, tracks)):
                formula.check_names(study.tracks[tracks].layers, study.tracks[tracks].centres)
        if hypothesis.joint:
            _check_joint(study, hypothesis.joint, formula)
    return problems


def _check_joint(study: MovementStudy, dataset: str, formula: MovementFormula) -> None:
    if dataset not in study.datasets:
        raise InputError(
            f"`joint` names no dataset: '{dataset}'.{did_you_mean(dataset, study.datasets)}"
        )
    if study.datasets[dataset].network:
        raise InputError(
            f"`joint` shares a grid's layers between tracks and genotypes, and dataset '{dataset}' "
            "is a network. Name a dataset without `network`, or remove `joint`."
        )
    if not formula.located:
        raise InputError("`joint` needs a layer in the formula, for tracks and genotypes to share.")
    for driver in formula.located:
        if driver.clocks:
            raise InputError(
                f"'{term_name(driver.location)}' is shared with the genotypes, so it cannot vary "
                "with time."
            )
    layers = study.dataset_with_files(dataset).layers
    for layer in formula_layers(formula.location_formula):
        if layer not in layers:
            raise InputError(
                f"dataset '{dataset}' has no layer '{layer}'. A shared layer needs the same name "
                "and units under both `tracks` and `datasets`."
            )


class Inputs:
    """The rules' input functions. `plan_file` waits for a set of tracks to have been read."""

    def __init__(self, study: MovementStudy, plan_file: Callable[[str], str]) -> None:
        self._study, self._plan_file = study, plan_file

    def files(self, w: Any) -> Files:
        return Files(w.tracks, Batching.read(self._plan_file(w.tracks)), w.get("hypothesis", ""))

    def paths(self, w: Any) -> list[str]:
        """What one batch of an animal's fits reads or, for the stacked lasso, all batches."""
        files = self.files(w)
        animals = followed(
            self._study.movement[w.hypothesis], files.plan.animal(w.animal), files.plan
        )
        batches = [int(w.batch)] if w.get("batch") else files.plan.batches
        return [files.paths(animal, batch) for batch in batches for animal in animals]

    def outcomes(self, w: Any) -> list[str]:
        """What is pooled, animal by animal. Each has as many files, with any lasso's first."""
        hypothesis, files, found = self._study.movement[w.hypothesis], self.files(w), []
        for animal in files.plan.animals:
            found += [files.lasso(animal)] if hypothesis.lasso else []
            found += (
                files.fits(animal) if hypothesis.method == "mcmc" or not hypothesis.lasso else []
            )
        return found

    def if_joint(self, pattern: str, method: str | None = None) -> Callable[[Any], list[str]]:
        """For a file that only a joint fit has, or only one by this `joint_method`.

        Its `dataset` is the one that shares the layers.
        """

        def files(w: Any) -> list[str]:
            own = self._study.movement[w.hypothesis]
            is_used = own.joint and method in (None, own.joint_method)
            return [pattern.format(dataset=own.joint, **w)] if is_used else []

        return files

    def genetic_task(self, w: Any) -> str:
        return genetic_task(self._study, w.tracks, w.hypothesis).as_param()

    def genetic_size(self, w: Any, size: Size) -> Size:
        """The dataset's size, with the costs of the model that the joint fit gives it."""
        return genetic_task(self._study, w.tracks, w.hypothesis).hypothesis.cost(size)

    def task(self, w: Any) -> str:
        """Without the keys that leave each animal's fit as it is."""
        hypothesis = self._study.movement[w.hypothesis].model_copy(
            update={"tracks": None, "joint_method": "ml"}
        )
        names = {"seed": self._study.seed, "tracks": w.tracks, "name": w.hypothesis}
        return MovementTask(**names, hypothesis=hypothesis).as_param()
