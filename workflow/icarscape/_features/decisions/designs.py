"""Where to sample next: the candidates, the best design among them, and how much it gains."""

from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._features.decisions.basis import FittedField, overall
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.criteria import (
    CoalescentVariance,
    CoefficientError,
    Criterion,
    PredictionVariance,
    exchange,
    greedy,
    space_filling,
)
from icarscape._features.decisions.from_fit import PlacesFile
from icarscape._features.decisions.places import (
    MapReader,
    Places,
    as_places,
    most_central,
    node_centres,
    node_places,
    on_ground,
)
from icarscape._features.decisions.probit_designs import (
    AlleleError,
    in_gene_copies,
    latent_criterion,
)
from icarscape._features.decisions.probit_fields import FittedProbit
from icarscape._features.decisions.settings import DesignSettings
from icarscape._features.decisions.sketch import FieldVariance
from icarscape._features.decisions.surveys import Frame
from icarscape._landscape.types import Network
from icarscape._messages import InputError, Note, counted
from icarscape._progress import Progress, no_progress

# Areas are thinned to this many evenly spread cells, and lists of sites to the second number.
SPREAD_CANDIDATES, MAX_CANDIDATES = 400, 1500
RANDOM_DESIGNS, RANDOM_STARTS = 500, 6


@dataclass(frozen=True)
class Options:
    frame: Frame
    committed: Ints
    # For each candidate, the name of the place that holds it, and its coordinates.
    names: tuple[str, ...]
    points: Floats


@dataclass(frozen=True)
class Advice:
    sites: Ints  # indices of candidates, the one that would be missed most first
    site_gains: Floats  # the share of today's loss that would come back without each
    # The share by which each kind of design lowers the loss, with its 95% interval.
    reductions: dict[str, dict[str, float]]
    variance_map: Floats | None


def read_options(settings: DesignSettings, sampled_nodes: Ints, reader: MapReader) -> Options:
    landscape = reader.terrain
    unit = "node" if isinstance(landscape, Network) else "cell"
    committed = np.empty(0, np.int64)
    if settings.committed:
        groups = _places(reader, settings.committed).nodes
        committed = np.array([most_central(landscape, nodes) for nodes in groups])
    taken, index = np.unique(np.append(sampled_nodes, committed), return_inverse=True)
    new = np.full(len(committed), settings.samples_per_site)
    counts = np.bincount(index, np.append(np.ones(len(sampled_nodes)), new))

    places = _places(reader, settings.candidates)
    owners = np.repeat(np.arange(len(places.ids)), [len(nodes) for nodes in places.nodes])
    nodes, firsts = np.unique(np.concatenate(places.nodes), return_index=True)
    is_new = ~np.isin(nodes, taken)
    nodes, owners = nodes[is_new], owners[firsts[is_new]]
    if len(nodes) < settings.sites:
        raise InputError(
            f"{counted(settings.sites, 'site')} are wanted, and the candidates hold only "
            f"{counted(len(nodes), unit)} without samples. Add candidates, or lower `sites`."
        )
    most = int(np.clip(len(places.ids), SPREAD_CANDIDATES, MAX_CANDIDATES))
    if len(nodes) > most:
        text = f"The candidates' {len(nodes):,} {unit}s were thinned to {most:,}, evenly spread."
        reader.notes.append(Note("info", text))
        ground = on_ground(landscape, nodes)
        kept = np.sort(space_filling(ground, on_ground(landscape, taken[:1]), most))
        nodes, owners = nodes[kept], owners[kept]
    given = places.points[owners]
    return Options(
        Frame(taken, counts.astype(float), nodes, settings.samples_per_site),
        committed,
        tuple(places.ids[owner] for owner in owners),
        np.where(np.isnan(given), node_centres(landscape, nodes), given),
    )


def _places(reader: MapReader, file: PlacesFile | None) -> Places:
    """Without a file, everywhere."""
    terrain = reader.terrain
    if isinstance(terrain, Network):
        everywhere = np.arange(len(terrain.ids))
        return node_places(reader, terrain, file) if file else as_places(terrain, everywhere)
    if file:
        return reader.places(file)
    return Places(("",), (np.arange(terrain.cell_count),), np.full((1, 2), np.nan))


def _criterion(
    basis: FittedField, frame: Frame, goal: str, rng: np.random.Generator, progress: Progress
) -> Criterion:
    if isinstance(basis, FittedCoalescent) and goal == "prediction":
        return CoalescentVariance(basis, frame, progress)
    if not isinstance(basis, FittedProbit):
        if goal == "coefficients":
            return CoefficientError(basis, frame, progress)
        is_circuit = basis.hypothesis.covariance_kind.is_circuit
        return (PredictionVariance if is_circuit else FieldVariance)(basis, frame, progress)
    if goal == "alleles":
        return AlleleError(basis, in_gene_copies(basis, frame), rng, progress)
    return latent_criterion(basis, in_gene_copies(basis, frame), progress)


def choose_sites(
    basis: FittedField,
    frame: Frame,
    settings: DesignSettings,
    rng: np.random.Generator,
    progress: Progress = no_progress,
) -> Advice:
    """The exchange starts from the greedy, the space-filling and the best random designs."""
    criterion = _criterion(basis, frame, settings.goal, rng, lambda share: progress(share / 2))
    size, landscape = settings.sites, basis.sampled.landscape
    spread = space_filling(
        on_ground(landscape, frame.candidates), on_ground(landscape, frame.taken), size
    )
    random = [rng.choice(len(frame.candidates), size, False) for _ in range(RANDOM_DESIGNS)]
    random_losses = np.array([criterion.losses(design) for design in random])
    leading = np.argsort(random_losses.mean(axis=1))[:RANDOM_STARTS]
    starts = [greedy(criterion, size), spread, *(random[index] for index in leading)]
    found: list[Ints] = []
    for start in starts:
        progress((1 + len(found) / len(starts)) / 2)
        found.append(exchange(criterion, start))
    best = min(found, key=lambda design: criterion.losses(design).mean())

    now, after = criterion.losses(best[:0]), criterion.losses(best)
    without = np.array([criterion.losses(np.delete(best, place)) for place in range(size)])
    gains = np.mean((without - after) / now, axis=1)
    losses = {
        "chosen": after,
        "space-filling": criterion.losses(spread),
        "best-random": random_losses[leading[0]],
        "average-random": random_losses.mean(axis=0),
    }
    reductions = {name: overall(1 - loss / now) for name, loss in losses.items()}
    order = np.argsort(-gains, kind="stable")
    return Advice(best[order], gains[order], reductions, getattr(criterion, "variance_map", None))
