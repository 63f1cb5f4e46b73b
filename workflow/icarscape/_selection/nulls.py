"""Null fits: the models without a layer, at which its scores are found."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from icarscape._arrays import Floats
from icarscape._circuit.potentials import GridSolver
from icarscape._families.posterior import Mode, posterior_density, posterior_start
from icarscape._families.registry import HypothesisSettings
from icarscape._families.second_start import approach_or_restart
from icarscape._landscape.surrogates import crowding
from icarscape._landscape.types import EDGE_LENGTH, Landscape, Network
from icarscape._models.design import build_design
from icarscape._models.model import ResistanceModel, overflow_rejected
from icarscape._models.predictor import Predictor
from icarscape._models.problem import Problem
from icarscape._models.space import make_space
from icarscape._selection.coarsening import Coarsening
from icarscape._selection.information import FittedCircuit, Information
from icarscape._selection.patches import make_patches

ENCLOSURE_REACHES = (0.06, 0.25)  # as shares of the landscape's width
MAX_COMPONENTS = 256
# Shares of the information below which single precision leaves only rounding.
_SMALLEST_COMPONENT, _SMALLEST_VARIANCE = 1e-7, 1e-11


def enclosure(landscape: Landscape) -> Floats:
    """For each node, the share of its near and of its wide surroundings that is in the graph.

    Populations at the edge of a range hold less diversity, which the model does not know. Left in,
    that misfit would lend support to any layer whose extremes lie along the edge.
    """
    shares = []
    for reach in ENCLOSURE_REACHES:
        width = 1 + 2 * math.ceil(reach * np.sqrt(landscape.mask.sum()))
        smoothed = landscape.mask.astype(float)
        for _ in range(2):
            smoothed = ndimage.uniform_filter(smoothed, width, mode="constant")
        shares.append(smoothed[landscape.mask])
    return np.column_stack(shares)


@dataclass(frozen=True)
class NullScores:
    """The data at a null fit, as components that are independent and equally variable under it.

    A column's patch means times `loadings` are what a coefficient of 1 would add to the components.
    What the fitted parameters and the known misfits could explain is left out of the loadings.
    """

    components: Floats
    loadings: Floats  # patches × components
    rounding: float  # a direction with a smaller sum of squares than this is none

    @staticmethod
    def of(information: Information, fitted: Floats) -> "NullScores":
        """`fitted` has the patch means of each column that the fit is taken to have."""
        values, axes = linalg.eigh(information.matrix, driver="evd")
        kept = np.flatnonzero(values > _SMALLEST_COMPONENT * values[-1])[-MAX_COMPONENTS:]
        roots, patches = np.sqrt(values[kept]), fitted.shape[1]
        components, loadings = information.scores @ axes[:, kept] / roots, axes[:, kept] * roots
        spans = np.vstack([fitted @ loadings[:patches], loadings[patches:]])
        lengths = np.linalg.norm(spans, axis=1, keepdims=True)
        explained = linalg.orth((spans / np.where(lengths > 0, lengths, 1)).T, rcond=1e-5)
        loadings = loadings[:patches] - loadings[:patches] @ explained @ explained.T
        rounding = _SMALLEST_VARIANCE * float(np.sum(roots**2))
        return NullScores(components.astype(np.float32), loadings.astype(np.float32), rounding)


class Nulls:
    """The null fits of one dataset, which share their patches. `alone` is that of distance alone.

    `baseline` has the nugget and environment that every fit allows for. With a `coarsening`, they
    are fitted on its grid, to the means of the columns that they have on the dataset's own.
    """

    def __init__(
        self, problem: Problem, baseline: HypothesisSettings, coarsening: Coarsening | None = None
    ) -> None:
        self._own, self._baseline, self._coarsening = problem.landscape, baseline, coarsening
        self.problem = problem = coarsening.problem if coarsening else problem
        terrain = problem.landscape
        nodes = make_space(terrain, problem.graph, None).nodes
        self._solver = GridSolver(nodes, problem.observations.sampled_nodes, problem.threads)
        self._outline = crowding(terrain) if isinstance(terrain, Network) else enclosure(terrain)
        self._fullest: tuple[tuple[str, ...], Mode] | None = None
        circuit = self._fit(baseline.formula)
        self.patches = make_patches(circuit.model.graph, circuit.leverage())
        self.alone = self._scores(circuit)

    def given(self, formula: str) -> NullScores:
        return self._scores(self._fit(formula))

    def start_from(self, formula: str) -> None:
        """Fit a formula of which the later ones are parts, so that they take few steps."""
        model = self._model(formula)
        self._fullest = model.names, self._mode(model)

    def _model(self, formula: str) -> ResistanceModel:
        if isinstance(self._own, Network):
            # No layer should be credited for a power of distance that the weights have missed.
            formula = f"{formula} + log({EDGE_LENGTH})"
        if not self._coarsening:
            return self.problem.model(self._baseline.model_copy(update={"formula": formula}))
        design = build_design(formula, self._own)
        design = replace(design, matrix=self._coarsening.means(design.matrix))
        return replace(self.problem.model(self._baseline), predictor=Predictor(design))

    def _mode(self, model: ResistanceModel) -> Mode:
        """Near enough to the posterior mode, as the scores allow for what is left of the way."""
        priors = self._baseline.priors
        start, guess = self._part_of_fullest(model.names) or posterior_start(model, priors)
        return Mode(*approach_or_restart(model, posterior_density(model, priors), start, guess))

    def _part_of_fullest(self, names: tuple[str, ...]) -> tuple[Floats, Floats] | None:
        """Where the fullest fit expects these parameters if its others are 0, and the curvature."""
        if not self._fullest or not set(names) <= set(self._fullest[0]):
            return None
        every, mode = self._fullest
        kept = [every.index(name) for name in names]
        curvature = mode.curvature[np.ix_(kept, kept)]
        return np.linalg.solve(curvature, mode.curvature[kept] @ mode.parameters), curvature

    def _fit(self, formula: str) -> FittedCircuit:
        model = self._model(formula)
        parameters = self._mode(model).parameters
        with overflow_rejected():
            return FittedCircuit(model, parameters, model.field(parameters))

    def _scores(self, circuit: FittedCircuit) -> NullScores:
        level = np.ones(len(self._outline))
        columns = np.column_stack([level, self._outline, circuit.model.design.matrix])
        information = circuit.information(self._solver, self.patches)
        return NullScores.of(information, self.patches.means(columns))
