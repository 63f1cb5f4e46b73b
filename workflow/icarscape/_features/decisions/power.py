"""Studies simulated on the user's own landscape and sites, and how often they find an effect."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from icarscape._arrays import Floats, Ints
from icarscape._circuit.dense import resistances
from icarscape._families.model_checks import draw_points
from icarscape._families.sample_noise import FLOOR, SPREAD
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.power_settings import PowerSettings, layer_and_class
from icarscape._genetics.euclidean import gower_centred
from icarscape._landscape.types import Terrain
from icarscape._messages import InputError, did_you_mean, listed
from icarscape._models.observations import Observations, distances_of
from icarscape._models.problem import Problem
from icarscape._progress import Progress, no_progress
from icarscape._selection.layer_results import LEVEL
from icarscape._selection.layer_tests import column_p_value

SURROGATES = 199


@dataclass(frozen=True)
class Power:
    samples: int
    loci: int
    simulations: int
    detected: int
    failed: int = 0  # of the simulations, those that could not be analysed, and so found nothing

    def estimate(self) -> dict[str, float]:
        """The share detected, with Clopper and Pearson's 95% interval."""
        hits, misses = self.detected, self.simulations - self.detected
        return {
            "power": hits / self.simulations,
            "lower": float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0,
            "upper": float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0,
        }


def effect_column(text: str, landscape: Terrain) -> tuple[str, Floats]:
    """The layer that `text` names, and the column that the effect's log multiplies."""
    name, chosen = layer_and_class(text)
    if (layer := landscape.layers.get(name)) is None:
        advice = did_you_mean(name, landscape.layers)
        raise InputError(f"the dataset has no layer '{name}'.{advice}")
    if layer.values.min() == layer.values.max():
        raise InputError(f"'{name}' is the same everywhere, so it can have no effect.")
    if layer.classes is None:
        if chosen:
            raise InputError(f"'{name}' has no classes, so give its name alone.")
        return name, (layer.values - layer.values.mean()) / layer.values.std()
    chosen = chosen or (layer.classes[1] if len(layer.classes) == 2 else "")
    if chosen not in layer.classes:
        choices = listed((f"{name}[{one}]" for one in layer.classes), 20)
        raise InputError(f"give one of the layer's classes as `layer`. They are {choices}.")
    return name, (layer.values == layer.classes.index(chosen)).astype(float)


def without_layer(landscape: Terrain, name: str) -> dict[str, Floats]:
    """The layers' values, with this one at its mean or its reference class everywhere."""
    values = {other: layer.values for other, layer in landscape.layers.items()}
    held = 0.0 if landscape.layers[name].classes else values[name].mean()
    return values | {name: np.full(len(values[name]), held)}


def draw_multipliers(spread: float, count: int, rng: np.random.Generator) -> Floats:
    """Factors on the samples' noise, from the prior that `sample_noise` fits."""
    logs = rng.normal(0, spread, count)
    return FLOOR + (1 - FLOOR) * np.exp((logs - logs.mean()) / (1 - FLOOR))


def draw_genotypes(frequencies: Floats, multipliers: Floats, rng: np.random.Generator) -> Floats:
    """Diploids with these multiples of the binomial's variance, as far as genotypes can have them.

    A multiplier is 1 plus the sample's inbreeding coefficient.
    """
    half = frequencies * (1 - frequencies) * (2 - multipliers[:, None])  # of the heterozygotes
    half = np.clip(half, 0, np.minimum(frequencies, 1 - frequencies))
    chances = rng.random(frequencies.shape)
    return (chances < frequencies - half) + (chances < frequencies + half).astype(float)


@dataclass(frozen=True)
class _Draw:
    """What is settled of a simulated study before its loci are drawn."""

    parameters: Floats
    places: Ints  # for each new sample, the real one whose place it has
    multipliers: Floats
    loci: int
    is_genotyped: bool


def _from_icar(
    basis: FittedField, reduced: Floats, draw: _Draw, rng: np.random.Generator
) -> Floats:
    cells, nugget = basis.problem.observations.cells[draw.places], basis.nugget(draw.parameters)
    if not draw.is_genotyped:
        return draw_points(reduced, cells, nugget * draw.multipliers, draw.loci, rng)
    fields = draw_points(reduced, cells, 0.0, draw.loci, rng)
    # Near a frequency of ½, this makes the binomial's variance stand to the field's as τ does.
    frequencies = special.expit((fields - fields.mean(axis=0)) * np.sqrt(2 / nugget))
    if basis.model.likelihood.noise_count:
        return draw_genotypes(frequencies, draw.multipliers, rng)
    return rng.binomial(2, frequencies).astype(float)


def _from_coalescent(
    basis: FittedCoalescent, conductance: Floats, draw: _Draw, rng: np.random.Generator
) -> Floats:
    """Genotypes have frequencies Φ(z/√h'), for normal z with variance 1 − h'.

    Two such frequencies have the covariance arcsin(Cov z)/2π, which is set to a quarter of their
    places' coancestry Ψ/kτ. The binomial's variance then falls with h, as the model's noise does.
    """
    sampling = basis.model.sampling
    field = basis.field_of(basis.model.covariance, conductance, draw.parameters)
    assert field.diversity is not None
    used, sites = np.unique(sampling.sites[draw.places], return_inverse=True)
    variogram, diversity = field.matrix[np.ix_(used, used)], field.diversity[used]
    if not draw.is_genotyped:
        noise = basis.nugget(draw.parameters) * basis.model.noise_factors(diversity)[sites]
        noise *= draw.multipliers / sampling.weights[draw.places]
        fields = _normal(gower_centred(variogram), draw.loci, rng)[sites]
        return fields + rng.normal(0, np.sqrt(noise)[:, None], fields.shape)
    coancestry = (
        1 - (np.add.outer(diversity, diversity) + variogram / basis.copies(draw.parameters)) / 2
    )
    latent = _normal(np.sin(np.pi / 2 * coancestry), draw.loci, rng)
    spreads = np.sqrt(2) * np.sin(np.pi / 4 * diversity)  # √h', without its loss of digits
    return draw_genotypes(special.ndtr(latent / spreads[:, None])[sites], draw.multipliers, rng)


def _normal(covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Columns with the nearest valid covariance."""
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 0)) @ rng.normal(size=(len(axes), count))


class Simulator:
    """The fitted world, with one layer's effect set to the given one."""

    def __init__(self, basis: FittedField, settings: PowerSettings) -> None:
        if isinstance(basis, FittedCoalescent) and settings.data == "genotypes":
            # They are diploids', whatever the real ones are.
            seen = replace(basis.problem.observations, mean_ploidy=2.0)
            problem = replace(basis.problem, observations=seen)
            basis = replace(basis, problem=problem, model=problem.model(basis.hypothesis))
        self._basis, self._settings = basis, settings
        landscape, design = basis.problem.landscape, basis.model.design
        name, self.column = effect_column(settings.layer, landscape)
        self._others = design.at(without_layer(landscape, name), len(self.column))
        self.null_formula = " + ".join(n for n in design.layer_names if n != name) or "1"

    def study(self, samples: int, loci: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Which real sample's place each new sample has, and the new samples' values by locus."""
        basis, model = self._basis, self._basis.model
        observations = basis.problem.observations
        parameters = rng.choice(basis.draws)
        log_cells = parameters[0] + self._others @ parameters[model.coefficients]
        if field := model.predictor.unexplained:
            log_cells += field.apply(parameters[model.layout[field.name]])
        log_cells += np.log(self._settings.factor) * self.column
        conductance, reducer = basis.conductance(log_cells), basis.problem.reducer
        fitted = reducer.reduce(basis.conductance(model.log_conductance(parameters)))
        reduced = reducer.reduce(conductance)
        # The effect moves resistance about, while its mean stays at what the real data show.
        level = resistances(reduced).mean() / resistances(fitted).mean()

        places = np.resize(rng.permutation(len(observations.nodes)), samples)
        multipliers: Floats = np.ones(samples)
        if model.likelihood.noise_count:
            spread = np.exp(parameters[model.layout[SPREAD.name]][0])
            multipliers = draw_multipliers(spread, samples, rng)
        draw = _Draw(parameters, places, multipliers, loci, self._settings.data == "genotypes")
        if isinstance(basis, FittedCoalescent):
            return places, _from_coalescent(basis, level * conductance, draw, rng)
        return places, _from_icar(basis, level * reduced, draw, rng)

    def power(
        self, samples: int, loci: int, rng: np.random.Generator, progress: Progress = no_progress
    ) -> Power:
        """By the surrogate test of the layer, with the hypothesis's other layers fitted."""
        problem, count = self._basis.problem, self._settings.simulations
        detected = failed = 0
        for done in range(count):
            progress(done / count)
            places, points = self.study(samples, loci, rng)
            nodes = problem.observations.nodes[places]
            if len(np.unique(nodes)) < 3 or not np.ptp(points, axis=0).any():
                failed += 1
                continue
            observations = Observations.from_distances(distances_of(points), loci, nodes)
            study = Problem(problem.landscape, observations)
            detected += (
                column_p_value(study, self.null_formula, self.column, SURROGATES, rng) <= LEVEL
            )
        return Power(samples, loci, count, detected, failed)
