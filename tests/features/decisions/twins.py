"""Every kind of Wishart hypothesis on a small world, and its model written out densely."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from scipy import special
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

from icarscape._circuit.coalescence import coalescence_times
from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.places import node_centres
from icarscape._landscape.types import Layer, Network, SampledLandscape
from tests.models import worlds
from tests.models.test_covariances import matern
from tests.support import dense

COALESCENT = {"covariance": "coalescent"}
CASES = {
    "icar": ("rook", {}),
    "field": ("queen", {"unexplained": True}),
    "radius": ("rook", {"smooth": "height"}),
    "fixed radius": ("rook", {"smooth": {"height": 1.5}}),
    "smoothed classes": ("rook", {"formula": "height + wet", "smooth": ["wet"]}),
    "environment": ("rook", {"environment": "height + C(wet) + warmth"}),
    "sample sizes": ("rook", {"nugget": "sample-size"}),
    "car": ("queen", {"covariance": "car", "smooth": "height", "environment": "height"}),
    "least-cost": ("queen", {"covariance": "least-cost"}),
    "spde": ("rook", {"covariance": "spde"}),
    "matern": ("rook", {"formula": "1", "covariance": "matern", "environment": "height"}),
    "none": ("rook", {"formula": "1", "covariance": "none", "environment": "height"}),
    "coalescent": ("rook", COALESCENT | {"smooth": "height", "environment": "height"}),
    "coalescent field": ("rook", COALESCENT | {"unexplained": True}),
    "directed": ("rook", {"formula": "height + gradient(rain)"}),
    "density": ("rook", {"density": "rain"}),
    "network": ("network", {"weights": "1/d^2", "environment": "height"}),
    "car network": ("network", {"covariance": "car"}),
    "coalescent network": ("network", COALESCENT),
}


@cache
def fitted(case):
    """A fit with two draws, which differ in every parameter."""
    kind, keys = CASES[case]
    rng = np.random.default_rng(1)
    terrain = worlds.terrain(rng, kind, 6)
    if kind != "network":
        wet = Layer(1.0 * (rng.random(terrain.cell_count) < 0.4), classes=("dry", "wet"))
        terrain = replace(terrain, layers=terrain.layers | {"wet": wet})
    problem = worlds.noise_problem(rng, terrain, 16, 8)
    if "nugget" not in keys:
        problem = replace(problem, observations=replace(problem.observations, sizes=None))
    hypothesis = HypothesisSettings(**{"formula": "height"} | keys)
    model = problem.model(hypothesis)
    draws = model.layout.start + rng.normal(0, 0.3, (2, len(model.names)))
    draws[:, model.coefficients] += 0.5
    draws[:, model.layout["environment"]] += 2
    if hypothesis.is_directed:  # without these, it is the plain coalescent of two genes
        draws[:, model.layout.indices("within_cell", "levelling")] = -30, -12
        draws[:, [name.startswith("diversity") for name in model.names]] = 0
    nodes = problem.observations.nodes
    sampled = SampledLandscape(terrain, (), node_centres(terrain, nodes), nodes, ())
    is_coalescent = hypothesis.covariance_kind.is_genealogical and not hypothesis.is_directed
    made = FittedCoalescent if is_coalescent else FittedField
    return made(sampled, problem, model, draws, hypothesis)


def standardised(values, fitted_values):
    return (values - fitted_values.mean()) / fitted_values.std()


class Twin:
    """One draw's model, where the layers have these `values` at the cells and `at_nodes`."""

    def __init__(self, basis, point, values=None, at_nodes=None, assumed=0.0):
        self.basis, self.terrain, self.graph = basis, basis.problem.landscape, basis.problem.graph
        self.named, self.keys = dict(zip(basis.model.names, point, strict=True)), basis.hypothesis
        self.point, self.nugget = point, np.exp(self.named["nugget"])
        self.at_nodes = at_nodes or {n: one.values for n, one in self.terrain.node_layers.items()}
        self.places = self.terrain.places_of(np.arange(self.graph.node_count))
        self.log_cells = self._log_cells(values or {}) + assumed
        if isinstance(self.terrain, Network):
            weights = (self.terrain.lengths / 1000) ** (-2.0 if self.keys.weights else -1.0)
            self.geometry, ends = weights, self.log_cells.reshape(2, -1)
        else:
            self.geometry = self.graph.geometry
            ends = self.log_cells[[self.graph.first, self.graph.second]]
        self.edges = self.geometry * np.exp(ends.mean(axis=0))
        self.laplacian = dense.laplacian(self.graph, self.edges)

    def _log_cells(self, values):
        has_level = self.keys.covariance_kind.follows_level
        total = np.full(self.terrain.cell_count, self.named["intercept"] if has_level else 0.0)
        for name in self.named.keys() & self.terrain.layers.keys():
            old = self.terrain.layers[name].values
            new = values.get(name, old)
            if name in self.keys.radii:
                radius = self.keys.radii[name] or np.exp(self.named[f"radius[{name}]"])
                weights = np.exp(-cdist(self.places, self.places, "sqeuclidean") / 2 / radius**2)
                old, new = (weights @ one / weights.sum(axis=1) for one in (old, new))
            total += self.named[name] * standardised(new, old)
        if field := self.basis.model.predictor.unexplained:
            total += field.apply(self.point[self.basis.model.layout[field.name]])
        return total

    def flow(self, nodes):
        """The resistances between the nodes, and the currents of the edges and of all nodes."""
        inverse, graph = dense.pseudoinverse(self.laplacian), self.graph
        by_edge, by_node = np.zeros(len(self.edges)), np.zeros(graph.node_count)
        for source, sink in combinations(nodes, 2):
            volts = inverse[:, source] - inverse[:, sink]
            current = self.edges * np.abs(volts[graph.first] - volts[graph.second])
            by_edge += current
            np.add.at(by_node, [*graph.first, *graph.second], np.tile(current, 2) / 2)
            by_node[[source, sink]] += 0.5
        return dense.squared_distances(inverse)[np.ix_(nodes, nodes)], by_edge, by_node

    def field(self, nodes, are_demes=False):
        """The variogram between the nodes, and the factor on the noise at each.

        A coalescent scenario's places `are_demes`, which share no structure within their cells,
        and have no floor under their diversity.
        """
        block, ones = np.ix_(nodes, nodes), np.ones(len(nodes))
        match self.keys.covariance:
            case "icar":
                covariance = dense.pseudoinverse(self.laplacian)
            case "car":
                degrees = np.diag(self.laplacian.diagonal())
                rho = special.expit(self.named["rho"])
                covariance = np.linalg.inv(degrees - rho * (degrees - self.laplacian))
            case "none":
                covariance = 0 * self.laplacian
            case "matern":
                covariance = self._matern(cdist(self.places, self.places), 0.5)
            case "least-cost":
                return self._least_cost(nodes), ones
            case "spde":
                covariance = self._spde()
            case "coalescent":
                covariance, diversity = self.coalescent(are_demes)
                floor = 0.1 * (self.keys.unexplained and not are_demes)
                return dense.squared_distances(covariance)[block], np.hypot(diversity, floor)[nodes]
            case "directed":
                sampled = self.basis.problem.observations.sampled_nodes
                unit = Twin(self.basis, self.point).times()[np.ix_(sampled, sampled)].mean()
                times = self.times()[block] / unit
                own = times.diagonal()
                return 2 * self.nugget * (2 * times - own - own[:, None]), np.hypot(own, 0.01)
        return dense.squared_distances(covariance)[block], ones

    def _variance(self, smoothness):
        usual = matern(self.basis.problem.usual_distance, np.exp(self.named["range"]), smoothness)
        return np.exp(-self.named["intercept"]) / (1 - usual)

    def _matern(self, distances, smoothness):
        length = np.exp(self.named["range"])
        return self._variance(smoothness) * matern(distances, length, smoothness)

    def _least_cost(self, nodes):
        costs = np.zeros_like(self.laplacian)
        costs[self.graph.first, self.graph.second] = self.graph.lengths * self.geometry / self.edges
        used = np.union1d(nodes, self.basis.problem.observations.nodes)
        paths = floyd_warshall(costs, directed=False)[np.ix_(used, used)]
        centring = np.eye(len(used)) - 1 / len(used)
        values, axes = np.linalg.eigh(-centring @ paths**2 @ centring / 2)
        places = (axes * np.sqrt(np.maximum(values, 0)))[np.searchsorted(used, nodes)]
        return dense.squared_distances(self._matern(cdist(places, places), 0.5))

    def _spde(self):
        ranges = np.exp(self.named["range"]) * self.edges / self.geometry
        leaks = np.diag(dense.laplacian(self.graph, 8 / ranges**2 / 4).diagonal())
        inverse = np.linalg.inv(dense.laplacian(self.graph, self.geometry) + leaks)
        return 4 * np.pi * self._variance(1.0) * inverse @ leaks @ inverse

    def coalescent(self, are_demes=False):
        """The covariance at the cells' centres, and the diversity there."""
        space = self.basis.space
        leak = np.exp(self.named["levelling"]) / self.nugget
        local = self.laplacian.diagonal() / dense.laplacian(self.graph, self.geometry).diagonal()
        within = np.exp(self.named["within_cell"]) / (space.sheet * local)
        if space.grid and not are_demes:
            shared = np.exp(-cdist(self.places, self.places) / 0.15)
        else:
            shared = np.eye(len(within))
        field = dense.weighted_inverse(self.laplacian, space.shares, leak)
        field += shared * np.sqrt(np.outer(within, within))
        diversity = 1 / (1 + field.diagonal() / (2 * self.nugget))
        return field * np.sqrt(np.outer(diversity, diversity)), diversity

    def times(self):
        """The exact coalescence times under directed migration."""
        rain, graph = self.terrain.layers["rain"].values, self.graph
        rain, bias = standardised(rain, rain), self.named.get("gradient(rain)", 0.0)
        sizes, moving = np.exp(self.named["density[rain]"] * rain), np.zeros_like(self.laplacian)
        for start, end in ((graph.first, graph.second), (graph.second, graph.first)):
            rates = self.nugget * self.edges / 2 * np.exp(bias * (rain[end] - rain[start]))
            moving[start, end] = sizes[start] * rates
        return coalescence_times(moving.T / sizes[:, None], 2 * sizes)

    def environment(self, nodes):
        """The layers' columns at these nodes, each times the sd of its slope."""
        columns, sampled = [np.zeros(len(nodes))], self.basis.problem.observations.nodes
        if "environment[height]" in self.named:
            seen = self.terrain.node_layers["height"].values[sampled]
            sd = np.exp(self.named["environment[height]"] / 2)
            columns.append(sd * standardised(self.at_nodes["height"][nodes], seen))
        if "environment[C(wet)]" in self.named:
            sd = np.exp(self.named["environment[C(wet)]"] / 2)
            columns += [sd * (self.at_nodes["wet"][nodes] == code) for code in (0, 1)]
        return np.column_stack(columns)
