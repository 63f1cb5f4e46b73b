"""The traits, cost and wording of the covariance for directed gene flow."""

from icarscape._config.hypotheses import HypothesisKeys
from icarscape._models.covariances.field import (
    Covariance,
    CovarianceInputs,
    CovarianceKind,
    CovarianceWording,
)
from icarscape._models.direction.constants import MAX_DEMES, USUAL_DEMES

# About how many dense matrices of the demes it holds, and how many products of two a value costs.
HELD_MATRICES, PRODUCTS = 80, 30


class DirectedWording(CovarianceWording):
    label, flow = "directed", "migration"
    field = (
        "the result of drift, mutation and migration at equilibrium, by the exact probabilities of "
        "identity between demes. The log rate at which an individual moved along an edge was that "
        "edge's log conductance plus the directed terms, forward in time. The demes' log sizes "
        "were linear in any density term and in the potential of each directed term, with standard "
        "normal priors. Log diversity could depart from its prediction in proportion to itself and "
        "to those terms. A variance for structure within a deme and the rate of mutation had "
        "log-normal priors"
    )


class Directed(CovarianceKind):
    name, wording = "directed", DirectedWording()
    keys = ("weights", "unexplained", "density", "cell_size")
    is_genealogical = is_directed = uses_lengths = True
    sweeps = storage = 0.0
    least_diversity = 0.01  # headwaters really do lose nearly all of it

    @classmethod
    def build(cls, given: CovarianceInputs) -> Covariance:
        from icarscape._models.direction.covariance import DirectedCovariance

        return DirectedCovariance(given)

    @staticmethod
    def dense_work(hypothesis: HypothesisKeys, nodes: int) -> tuple[float, float]:
        is_usual = nodes > MAX_DEMES and not hypothesis.cell_size
        demes = USUAL_DEMES if is_usual else min(nodes, MAX_DEMES)
        return PRODUCTS * 2.0 * demes**3, HELD_MATRICES * 8.0 * demes**2
