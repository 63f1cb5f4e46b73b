"""Kriging under a covariance with no sparse route: dense algebra, on a sketch of the landscape."""

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from icarscape._arrays import Floats, Ints
from icarscape._families.probit.cost import SKETCH_NODES
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.changes import layer_values
from icarscape._features.decisions.covariance import CovarianceAt
from icarscape._features.decisions.criteria import KrigingVariance, space_filling
from icarscape._features.decisions.surveys import Frame, NodeSurvey
from icarscape._models.problem import Problem
from icarscape._progress import Progress, no_progress


class SketchNodes:
    """Some nodes, and evenly spread others, each standing for all the nodes that are nearest it."""

    def __init__(self, problem: Problem, first: Ints) -> None:
        places = problem.landscape.places_of(np.arange(problem.graph.node_count))
        others = np.setdiff1d(np.arange(len(places)), first)
        if len(others) > SKETCH_NODES:
            others = others[:: max(1, len(others) // (30 * SKETCH_NODES))]
            others = others[space_filling(places[others], places[first], SKETCH_NODES)]
        self.nodes = np.concatenate([first, others])
        self.owners = KDTree(places[self.nodes]).query(places)[1]
        self.owners[self.nodes] = np.arange(len(self.nodes))
        self.shares = np.bincount(self.owners) / len(places)


def centred(variogram: Floats, shares: Floats) -> Floats:
    """The covariance of a field less its mean, which has these weights."""
    covariance = variogram / -2
    covariance -= shares @ covariance
    covariance -= (covariance @ shares)[:, None]
    return covariance


def given_samples(prior: Floats, counts: Floats, new: slice) -> tuple[Floats, Floats]:
    """The variances, and the covariances with the `new` nodes, given the first nodes' samples.

    `counts` are those samples' precisions. It is eq. 4.16 of Hanks (2013), with the mean unknown as
    in ordinary kriging.
    """
    old = len(counts)
    factor = np.linalg.cholesky(prior[:old, :old] + np.diag(1 / counts))
    told = linalg.solve_triangular(factor, prior[:old], lower=True)
    ones = linalg.solve_triangular(factor, np.ones(old), lower=True)
    by_mean = (1 - ones @ told) / np.linalg.norm(ones)
    cross = np.outer(by_mean, by_mean[new]) + prior[:, new]
    cross -= told.T @ told[:, new]
    return prior.diagonal() - np.einsum("ij,ij->j", told, told) + by_mean**2, cross


class SketchedField:
    """The field plus the effect of any environment, for the draw that it was last given.

    The environment's slopes are further normal unknowns. Each node has its own values of the
    layers, and the field of the sketch's nearest node. Columns of the samples are not mapped.
    """

    def __init__(self, basis: FittedField) -> None:
        problem, sites, self._basis = basis.problem, basis.model.sites, basis
        sketch = SketchNodes(problem, problem.observations.sampled_nodes)
        self._covariance = CovarianceAt(basis, sketch.nodes)
        self._owners = self._covariance.points[sketch.owners]
        self._widths = [columns.shape[1] for columns in sites.covariates]
        self._at_sites = np.hstack([np.empty((len(sites.cells), 0)), *sites.covariates])
        nodes = np.arange(len(self._owners))
        at_nodes = [np.zeros((len(nodes), width)) for width in self._widths]
        if environment := basis.environment:
            values = layer_values(problem.landscape.node_layers)
            for term in environment.mapped_terms:
                columns = environment.columns_at(term, values, nodes)
                at_nodes[term] = np.where(np.isfinite(columns), columns, np.nan)
        self._at_nodes = np.hstack([np.empty((len(nodes), 0)), *at_nodes])

    def move_to(self, parameters: Floats) -> None:
        variogram = self._covariance.moments(parameters)[0].variogram
        self._prior = centred(variogram, np.full(len(variogram), 1 / len(variogram)))
        variances = np.exp(parameters[self._basis.model.layout["environment"]])
        self._slope_variances = variances.repeat(self._widths)

    def given(self, sites: Ints, noise: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        """From columns of noisy values at these sites: the predictions at every node, their one
        variance, and each column's generalised sum of squares."""
        spots, columns = self._basis.model.sites.cells[sites], self._at_sites[sites]
        with_slopes, owners, at_nodes = (
            columns * self._slope_variances,
            self._owners,
            self._at_nodes,
        )
        among = self._prior[np.ix_(spots, spots)] + with_slopes @ columns.T + np.diag(noise)
        factor = np.linalg.cholesky(among)
        of_field, of_slopes, ones, whitened = (
            linalg.solve_triangular(factor, right, lower=True)
            for right in (self._prior[spots], with_slopes, np.ones(len(sites)), values)
        )

        def at_every_node(weights: Floats) -> Floats:
            return (of_field.T @ weights)[owners] + at_nodes @ (of_slopes.T @ weights)

        mean = ones @ whitened / (ones @ ones)
        residuals = whitened - np.outer(ones, mean)
        variances = (self._prior.diagonal() - np.sum(of_field**2, axis=0))[owners]
        by_slopes = at_nodes @ (np.diag(self._slope_variances) - of_slopes.T @ of_slopes)
        variances += np.sum((by_slopes - 2 * (of_field.T @ of_slopes)[owners]) * at_nodes, axis=1)
        variances += (1 - at_every_node(ones)) ** 2 / (ones @ ones)
        return mean + at_every_node(residuals), variances.clip(0), np.sum(residuals**2, axis=0)


class FieldVariance(KrigingVariance):
    """A design's criterion, for a Wishart fit with any covariance between nodes."""

    def __init__(self, basis: FittedField, frame: Frame, progress: Progress = no_progress) -> None:
        sketch = SketchNodes(basis.problem, np.concatenate([frame.taken, frame.candidates]))
        survey, count = NodeSurvey(basis, frame), len(frame.candidates)
        covariance, new = CovarianceAt(basis, sketch.nodes), slice(survey.old, survey.old + count)
        super().__init__(len(basis.draws), count, len(sketch.owners))
        for index, parameters in enumerate(basis.draws):
            progress(index / len(basis.draws))
            variogram, noise = covariance.moments(parameters)[0].at(covariance.points)
            precisions = survey.weights(parameters) / noise[: new.stop]
            prior = centred(variogram, sketch.shares)
            variances, cross = given_samples(prior, precisions[: survey.old], new)
            self._now[index] = sketch.shares @ variances
            self._observed[index] = cross[new] + np.diag(1 / precisions[new])
            self._reach[index] = cross.T * sketch.shares @ cross
            self.variance_map += variances[sketch.owners] / len(basis.draws)
