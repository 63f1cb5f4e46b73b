"""The steps that check the tracks, impute paths, fit a hypothesis to them and pool the fits."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from icarscape._config.base import missing_files
from icarscape._features.movement.cells import impute
from icarscape._features.movement.design import MoveDesign, build_move_design
from icarscape._features.movement.jobs import (
    Batching,
    MovementTask,
    about,
    followed,
    genetic_task,
    hypotheses_for,
    hypothesis_problems,
)
from icarscape._features.movement.joint_check import joint_lines
from icarscape._features.movement.poisson import (
    Lasso,
    MoveLikelihood,
    PathFit,
    draws_per_path,
    fit_path,
    sample_path,
    stack_paths,
    stacked_lasso,
)
from icarscape._features.movement.pooling import (
    AnimalFit,
    Joint,
    Pooled,
    fit_joint,
    pool_animal,
    population,
)
from icarscape._features.movement.settings import MovementSettings, MovementStudy
from icarscape._features.movement.terms import parse_movement
from icarscape._features.movement.tracks import build_tracks
from icarscape._features.movement.types import CellPath, Imputed, TrackSet
from icarscape._features.movement.walk import expected_visits
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.steps import failure_reason
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.seeds import stream
from icarscape._messages import Problems, counted, listed
from icarscape._models.problem import Problem
from icarscape._progress import ProgressLines


def plan_jobs(tracks: TrackSet, imputations: int) -> Batching:
    pairs = [(track, tracks.walks[name]) for name, track in tracks.tracks.items()]
    landscape = tracks.landscape
    return Batching(
        list(tracks.tracks),
        imputations,
        max(expected_visits(track, walk) for track, walk in pairs),
        max(float(track.intervals.sum() / walk.step) for track, walk in pairs),
        landscape.mask.size * max(len(landscape.layers), 1),
    )


def impute_paths(
    seed: int, label: str, tracks: TrackSet, plan: Batching, key: str, batch: int
) -> Imputed:
    """One batch of an animal's paths."""
    animal = plan.animal(key)
    print(f"Animal: {animal}")
    streams = (stream(seed, "movement", label, animal, n) for n in plan.imputations_in(batch))
    return impute(tracks, animal, streams)


# A path, and the paths of the same number of the animals that it responds to.
Followed = tuple[CellPath, dict[str, CellPath]]


@dataclass(frozen=True)
class Outcome:
    """What one job found for an animal, or why it found nothing."""

    fits: tuple[PathFit, ...] = ()
    lasso: Lasso | None = None
    failure: str = ""


@dataclass(frozen=True)
class MovementFitting:
    """One hypothesis on one set of tracks."""

    task: MovementTask
    plan: Batching
    tracks: TrackSet
    joint: Dataset | None  # whose layers the tracks share

    def _design(self, animal: str) -> MoveDesign:
        formula = parse_movement(self.task.hypothesis.formula)
        joint = self.joint.sampled.raster if self.joint else None
        return build_move_design(formula, self.tracks, animal, joint)

    def _imputations(self, animal: str, imputed: Iterable[Imputed]) -> Iterator[Followed]:
        """`imputed` is in the order of `Inputs.paths`, and is taken one batch at a time."""
        animals, imputed = followed(self.task.hypothesis, animal, self.plan), iter(imputed)
        while batch := dict(zip(animals, imputed, strict=False)):
            for index, path in enumerate(batch[animal].paths):
                yield path, {name: one.paths[index] for name, one in batch.items()}

    def _progress(self, animal: str) -> ProgressLines:
        print(f"Animal: {animal}")
        return ProgressLines(f"{self.task.tracks}, {self.task.name}, {animal}")

    def choose_penalty(self, key: str, imputed: Iterable[Imputed]) -> Outcome:
        """The lasso on all of an animal's paths, stacked."""
        animal = self.plan.animal(key)
        design, progress = self._design(animal), self._progress(animal)
        paths = self._imputations(animal, imputed)
        try:
            return Outcome(lasso=stacked_lasso(design, *stack_paths(design, paths), progress))
        except NUMERICAL_FAULTS as error:
            return Outcome(failure=failure_reason(error))

    def fit_batch(
        self, key: str, batch: int, imputed: Iterable[Imputed], penalty: Outcome | None
    ) -> Outcome:
        """The fit of each path in one of an animal's batches."""
        if penalty and penalty.failure:
            return penalty
        animal, lasso = self.plan.animal(key), penalty.lasso if penalty else None
        try:
            return Outcome(
                tuple(self._fits(animal, batch, self._imputations(animal, imputed), lasso))
            )
        except NUMERICAL_FAULTS as error:
            return Outcome(failure=failure_reason(error))

    def _fits(
        self, animal: str, batch: int, paths: Iterable[Followed], lasso: Lasso | None
    ) -> Iterator[PathFit]:
        task, design, progress = self.task, self._design(animal), self._progress(animal)
        numbers, draws = self.plan.imputations_in(batch), draws_per_path(self.plan.imputations)
        for done, (path, others) in enumerate(paths):
            progress(done / len(numbers))
            likelihood = MoveLikelihood.of(design, design.tally(path, others))
            if task.hypothesis.method == "ml":
                yield fit_path(likelihood)
            else:
                rng = stream(task.seed, "movement", task.tracks, animal, numbers[done], task.name)
                yield sample_path(likelihood, lasso.penalty if lasso else None, draws, rng)

    def pool(self, outcomes: list[Outcome]) -> Pooled:
        """`outcomes` are in the order of `Inputs.outcomes`."""
        each = len(outcomes) // len(self.plan.animals)
        animals = tuple(
            self._pool_animal(animal, outcomes[each * index : each * (index + 1)])
            for index, animal in enumerate(self.plan.animals)
        )
        return Pooled(animals, tuple(population(animals)), self.plan.imputations)

    def _pool_animal(self, animal: str, outcomes: list[Outcome]) -> AnimalFit:
        # Pooling only the paths that could be fitted would bias the result.
        for outcome in outcomes:
            if outcome.failure:
                return AnimalFit(animal, "failed", outcome.failure)
        fits = [fit for outcome in outcomes for fit in outcome.fits]
        return pool_animal(animal, self._design(animal).readouts(), fits, outcomes[0].lasso)


def fit_jointly(formula: str, problem: Problem, pooled: Pooled) -> Joint:
    """Fit the tracks and the genotypes together."""
    try:
        return fit_joint(problem, parse_movement(formula).location_formula, pooled.animals)
    except NUMERICAL_FAULTS as error:
        return Joint(failure=failure_reason(error))


def check_movement(study: MovementStudy, datasets: Callable[[str], Dataset | None]) -> list[str]:
    problems, lines = Problems(), list[str]()
    readable = set()
    for name in study.movement:
        with problems.collect():
            hypothesis_problems(study, name).raise_any()
            readable.add(name)
    for label, settings in study.tracks.items():
        with problems.collect(f"Tracks '{label}': "):
            missing_files(settings.files()).raise_any()
            tracks = build_tracks(settings)
            lines += [f"Tracks '{label}'", *_described(tracks, settings.imputations)]
            for name in filter(readable.__contains__, hypotheses_for(study, label)):
                with problems.collect(about(study, name, label)):
                    size = _coefficients(study.movement[name], tracks, datasets)
                    lines.append(f"  {name}: {counted(size, 'coefficient')} for each animal")
                    if joined := study.movement[name].joint:
                        task = genetic_task(study, label, name)
                        is_sampled = study.movement[name].has_joint_posterior
                        lines += joint_lines(task, is_sampled, datasets(joined), tracks.landscape)
            lines.append("")
    problems.raise_any()
    return lines


def _described(tracks: TrackSet, imputations: int) -> list[str]:
    plan = plan_jobs(tracks, imputations)
    return [
        f"  {counted(len(tracks.tracks), 'animal')}: {listed(tracks.tracks)}",
        *(f"  {n}" for n in tracks.notes),
        f"  {imputations} paths for each animal, of up to about {plan.visits:,.0f} cells",
    ]


def _coefficients(
    hypothesis: MovementSettings, tracks: TrackSet, datasets: Callable[[str], Dataset | None]
) -> int:
    dataset = datasets(hypothesis.joint) if hypothesis.joint else None
    joint = dataset.sampled.raster if dataset else None
    formula = parse_movement(hypothesis.formula)
    # Designs differ only in that an animal has no term for moving towards itself.
    named = formula.targets("towards_animal")
    animal = min(tracks.tracks, key=named.__contains__)
    return build_move_design(formula, tracks, animal, joint).size
