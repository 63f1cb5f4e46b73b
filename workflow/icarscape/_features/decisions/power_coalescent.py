"""Studies with genotypes from the structured coalescent, which meet the report's own tests.

Each is written as a user's files would be, and goes through the steps that a real dataset does.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.dense import resistances
from icarscape._config.study import DatasetSettings
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.power import effect_column, without_layer
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._fitting.dataset import Dataset, join_dataset
from icarscape._fitting.preparing import with_calibrated_df
from icarscape._fitting.tasks import LayerTask
from icarscape._genealogy.genotypes import MIGRANT_RANGE, GenotypeSimulator, Markers
from icarscape._genealogy.tables import genotype_texts, write_genotypes
from icarscape._genetics.load import genetic_distances
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import InputError, NumericalFailure
from icarscape._models.unexplained import SDS, UnexplainedField
from icarscape._progress import no_progress
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.steps import screen_layers

FLAT = 1e-9  # a standardised column that varies less is constant but for rounding


def markers_of(settings: PowerSettings, loci: int) -> Markers:
    return Markers(loci, settings.markers == "snps")


def fresh_knots(field: UnexplainedField, log_scales: Floats, rng: np.random.Generator) -> Floats:
    """Knots from the field's prior, with this log sd and the listed range nearest to this log."""
    log_sd, log_range = log_scales
    root = field.roots[np.abs(np.log(field.ranges) - log_range).argmin()]
    return np.exp(min(log_sd, np.log(SDS[-1]))) * root @ rng.normal(size=len(root))


@dataclass(frozen=True)
class SimulatedStudy:
    sampled: SampledLandscape
    genotypes: np.ndarray  # samples × loci, as text


class CoalescentStudies:
    """The fitted world, with one layer's effect on migration set to the given one."""

    def __init__(self, basis: FittedField, settings: PowerSettings, tests: LayerTask) -> None:
        self._basis, self._settings = basis, settings
        # Every simulated sample is one individual.
        baseline = tests.baseline.model_copy(update={"nugget": "constant"})
        self._tests = tests.model_copy(update={"baseline": baseline})
        self._layer, self._column = effect_column(settings.layer, basis.problem.landscape)

    def migrants(self, rng: np.random.Generator) -> Floats:
        """N·m along each edge, for a new draw from the fit and a new unexplained field.

        The fitted field would not do, as it may have taken up a real effect of the layer.
        """
        basis, model, settings = self._basis, self._basis.model, self._settings
        fitted, layout, terrain = rng.choice(basis.draws), model.layout, basis.problem.landscape
        parameters = fitted.copy()
        if field := model.predictor.unexplained:
            parameters[layout[field.name]] = fresh_knots(field, fitted[layout["scales"]], rng)
        held = without_layer(terrain, self._layer)
        radii = parameters[layout["radii"]]
        shift = model.predictor.shift(held, radii)
        # A curve need not be zero at the layer's mean, and what is left must not scale `migrants`.
        is_gone = np.ptp(model.predictor.design_at(radii).matrix + shift, axis=0) < FLAT
        parameters[model.coefficients] *= ~is_gone
        log_cells = model.predictor.evaluate(layout, parameters)[0]
        log_cells = log_cells + shift @ parameters[model.coefficients]
        relative = basis.conductance(log_cells + np.log(settings.factor) * self._column)
        if settings.migrants:
            return settings.migrants * relative / basis.space.usual_edge
        # The effect moves resistance about, while its mean stays at what the real data show.
        real = basis.conductance(model.log_conductance(fitted))
        new, old = (resistances(basis.problem.reducer.reduce(c)).mean() for c in (relative, real))
        return basis.nugget(fitted) / 2 * new / old * relative

    def study(self, samples: int, loci: int, rng: np.random.Generator) -> SimulatedStudy:
        """From one state of `rng`, all sizes have the same world, and larger ones more places."""
        real, space = self._basis.sampled, self._basis.space
        migrants = np.clip(self.migrants(rng), *MIGRANT_RANGE)
        places = np.resize(rng.permutation(len(real.nodes)), samples)
        markers = markers_of(self._settings, loci)
        try:
            simulator = GenotypeSimulator(space.nodes, migrants, real.nodes[places], space.shares)
            alleles = simulator.draw(markers, rng)
        except InputError as error:  # the check could not know the fit's migration
            raise NumericalFailure(str(error)) from error
        return SimulatedStudy(_at_places(real, places), genotype_texts(alleles, markers))

    def finds_layer(self, study: SimulatedStudy, rng: np.random.Generator) -> bool | None:
        """Whether the layer is supported, or None if the study cannot be analysed."""
        tests = self._tests.model_copy(update={"seed": int(rng.integers(2**53))})
        try:
            problem = self.dataset(study).problem(tests.solver)
            found = screen_layers(tests, problem, no_progress)
        except (InputError, *NUMERICAL_FAULTS) as error:
            found = LayerTests((), 0, str(error))
        if found.failure:
            print(f"A simulated study could not be analysed: {found.failure}")
            return None
        return any(test.layer == self._layer and test.supported for test in found.tests)

    def dataset(self, study: SimulatedStudy) -> Dataset:
        """With `df: calibrated` if the tests have the field. The others make no use of the df."""
        with TemporaryDirectory() as scratch:
            settings = DatasetSettings(genotypes=Path(scratch) / "genotypes.csv")
            write_genotypes(Path(scratch) / "genotypes.csv", study.sampled.ids, study.genotypes)
            genetics = genetic_distances(settings)
            dataset = join_dataset(genetics, study.sampled)
            if self._tests.baseline.unexplained:
                return with_calibrated_df(dataset, settings, genetics)
            return dataset


def _at_places(real: SampledLandscape, places: Ints) -> SampledLandscape:
    """New samples, each with the place and the columns of a real one."""
    return replace(
        real,
        ids=tuple(f"s{number + 1}" for number in range(len(places))),
        coordinates=real.coordinates[places],
        nodes=real.nodes[places],
        notes=(),
        columns={name: tuple(one[row] for row in places) for name, one in real.columns.items()},
        sites=(),
    )
