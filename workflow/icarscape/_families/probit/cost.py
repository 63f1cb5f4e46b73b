"""How long the probit's pilot and chains run. A dry run imports this."""

from dataclasses import dataclass

from icarscape._models.size import FLOPS_PER_SECOND, Size

SWEEPS = 2  # before each leap
MODE_ROUNDS, MODE_SWEEPS = 4, 45
MIN_TRIALS, MAX_TRIALS = 3, 6
WARM_UP = 100
# A job holds about this many numbers for each allele at each site.
ARRAYS = 26
# A chain keeps at most this many draws of each allele's mean, variance and frequency.
LATENT_DRAWS = 250
# The bytes for each allele that four chains' draws take while they are gathered.
LATENT_BYTES = 4 * LATENT_DRAWS * 32
# Maps and designs work a dense covariance out at this many nodes, besides those that they must.
SKETCH_NODES = 800
# Principal components come from at most this many loci.
COMPONENT_LOCI = 200


def first_trial(parameters: int) -> int:
    """The steps in the pilot's first trial run. Each later one has twice as many."""
    return 30 + 15 * parameters


def _pilot(parameters: int, trials: int) -> int:
    return MODE_ROUNDS * MODE_SWEEPS // SWEEPS + first_trial(parameters) * (2**trials - 1)


def kernel_seconds(loci: int, alleles: int, copies: int, sites: int) -> float:
    """The time of one step on one ordinary core, without its products of matrices."""
    rivals, cells = alleles / loci - 1, alleles * sites
    called = min(0.6 * copies, 0.7 * cells)
    latent, chance = (25e-9, 8e-9) if rivals < 1.1 else ((4 + rivals) * 17e-9, (8 + rivals) * 9e-9)
    return 1e-3 + SWEEPS * copies * latent + 2 * called * chance + cells * 45e-9


@dataclass(frozen=True, kw_only=True)
class ProbitSize(Size):
    sites: int
    patterns: int

    def step_seconds(self, parameters: int) -> float:
        """The time of one step. With only an intercept, the covariance is factorised once."""
        loci, alleles, copies = self.markers
        seconds = kernel_seconds(loci, alleles, copies, self.sites)
        flops = (6 * SWEEPS + 8) * (alleles - loci) * self.sites * self.patterns
        if parameters > 1:
            seconds += self._sweep_seconds + self.extra_seconds
            flops += 4 * self.sites * self.patterns * (self.sites + alleles - loci)
            flops += 2 * self.sites**3 + 16 * self.patterns**3
        return seconds + flops / FLOPS_PER_SECOND

    def fit_seconds(self, parameters: int) -> float:
        return _pilot(parameters, MIN_TRIALS + (parameters > 1)) * self.step_seconds(parameters)

    def chain_seconds(self, parameters: int, draws: int) -> float:
        return self.longest_chain_seconds(parameters, draws, "", 0)

    usual_chain_seconds = chain_seconds

    def refit_seconds(self, parameters: int) -> float:
        return 0.0

    def longest_fit_seconds(self, parameters: int, is_sampled: bool) -> float:
        return _pilot(parameters, MAX_TRIALS) * self.step_seconds(parameters)

    def longest_chain_seconds(
        self, parameters: int, draws: int, sampler: str, thinning: int
    ) -> float:
        usual = 1 + parameters  # where F_ST is below about 0.1
        return (WARM_UP + draws * (thinning or usual)) * self.step_seconds(parameters)

    @property
    def fixed_bytes(self) -> float:
        by_allele = 8 * (ARRAYS * self.sites + self.samples) + LATENT_BYTES
        return super().fixed_bytes + self.markers[1] * by_allele
