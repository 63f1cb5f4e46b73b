"""The size of a dataset's problem, and the time and memory that follow from it.

The Snakefile imports this, so it loads nothing heavy.
"""

from dataclasses import dataclass, replace

from icarscape._models.hypothesis import ModelSettings

# Fitted together to the times in docs/technical/performance.md, so none is a hardware rate.
FLOPS_PER_SECOND, SWEEP_FLOPS_PER_SECOND = 40e9, 60e9
SECONDS_PER_CELL = 0.12e-6
# The layer tests see a landscape as this many patches, and at most this many contrasts of sites.
PATCHES, MAX_CONTRASTS = 400, 400
# With this many surrogates for each test, the level that any one must reach is still resolved.
SURROGATES_PER_TEST = 50
# A test meets at most this many times its first surrogates. No worse rank than this is calibrated.
MAX_GROWTH, MAX_CALIBRATED = 20, 10_000
# The layer tests hold about as many numbers for each cell as a design with this many columns.
LAYER_TEST_COLUMNS = 40
# The cost of a null fit with its scores, and of one column of one surrogate.
NULL_GRADIENTS, NULL_SECONDS = 12, 0.1
SURROGATE_SECONDS, SURROGATE_SECONDS_PER_CELL = 15e-6, 2e-9
GRADIENT_IN_VALUES = 2.4
# With fewer cells than this to a sampled one, the dense step costs about as much as the sweeps.
CELLS_PER_SAMPLED = 100
# How many times as many evaluations a likelihood with kinks takes to maximise.
KINKED_FIT = 11
# Gradients in one step of NUTS, and the rounds that tune a sampler.
NUTS_GRADIENTS, PILOT_ROUNDS = 15, 6
MAX_EMULATED = 16  # parameters
NOISE_CUBES = 12.0  # the operations to fit n multipliers, in units of n³
# The unexplained field has about this many knots at most, and sees the samples by so many probes.
MAX_KNOTS, FIELD_PROBES = 400, 64
# The usual rounds of its fit, and the displaced copies that calibrate each term of the formula.
FIELD_ROUNDS, FIELD_COPIES = 5, 64
FIELD_WARM_UP = 150
# What a fit takes from a good start: rounds with the field, and gradients without.
WARM_ROUNDS, WARM_GRADIENTS = 2.5, 8
SUBSTITUTION_SECONDS = 5e-9  # for each edge and column
PROCESS_BYTES = 300e6
SMOOTHING_SECONDS_PER_CELL = 0.05e-6
# With so many cells, or so many sites, one value of the likelihood takes about a millisecond.
DEAR_CELLS, DEAR_SITES = 4000, 180


def is_dear(cells: int, sites: int) -> bool:
    return cells / DEAR_CELLS + (sites / DEAR_SITES) ** 3 > 1


@dataclass(frozen=True)
class Size:
    cells: int
    edges: int
    layers: int
    samples: int
    sampled_cells: int
    rank: int  # of the distance matrix
    flops: float  # in one forward sweep
    plan_bytes: int
    markers: tuple[int, ...] = ()  # variable loci, their alleles and their called gene copies
    extra_seconds: float = 0.0  # in each value, beyond the ICAR's
    has_kinks: bool = False
    has_field: bool = False
    network_nodes: int = 0  # a network's `cells` are the ends of its edges
    # A raster's mean cell width and height in metres, its rows, its columns and its neighbours.
    grid: tuple[float, ...] = ()

    def under(self, hypothesis: ModelSettings) -> "Size":
        """The size with this covariance's and smoothing's costs. A family may change them."""
        kind, plan_bytes = hypothesis.covariance_kind, 0
        extra = (kind.sweeps - 1) * self._sweep_seconds
        if kind.is_genealogical or hypothesis.sample_noise:
            # Each sample may have a place of its own.
            self, plan_bytes = replace(self, sampled_cells=self.samples), 8 * 8 * self.samples**2
        cubes = kind.cubes + NOISE_CUBES * hypothesis.sample_noise
        extra += cubes * self.sampled_cells**3 / FLOPS_PER_SECOND
        products = 8 * self.cells**1.5 / FLOPS_PER_SECOND
        smoothing = products + self.cells * SMOOTHING_SECONDS_PER_CELL
        extra += smoothing * sum(radius is None for radius in hypothesis.radii.values())
        extra += kind.pair_seconds(hypothesis) * self.sampled_cells**2 / 2
        operations, held = kind.dense_work(hypothesis, self.network_nodes or self.cells)
        extra, plan_bytes = extra + operations / FLOPS_PER_SECOND, plan_bytes + int(held)
        plan_bytes, has_kinks = plan_bytes + int(kind.storage * self.plan_bytes), not kind.is_smooth
        size = replace(self, extra_seconds=extra, plan_bytes=plan_bytes, has_kinks=has_kinks)
        return size.with_field() if hypothesis.unexplained else size

    def with_field(self) -> "Size":
        """With a second solver that keeps its whole factor, the sketches and the mixture."""
        sketches = 4 * 4 * MAX_KNOTS * FIELD_PROBES * self.samples + 8 * 5 * self.samples**2
        more = 1.3 * self.plan_bytes + 120 * self.edges + sketches + 60 * 8 * MAX_KNOTS**2
        return replace(self, plan_bytes=self.plan_bytes + int(more), has_field=True)

    def _round_seconds(self, parameters: int) -> float:
        """For one round of a fit with the field: its information, its mixture and its climb."""
        by_edge = 8 * self.edges * self.sampled_cells * FIELD_PROBES
        by_knot = 8 * MAX_KNOTS * self.samples**2 * FIELD_PROBES + 80 * MAX_KNOTS**3
        substitution = SUBSTITUTION_SECONDS * self.edges * (self.sampled_cells + FIELD_PROBES)
        evaluations = parameters * self.value_seconds + 6 * self.gradient_seconds
        return (by_edge / 2 + by_knot) / FLOPS_PER_SECOND + substitution + evaluations

    @property
    def _sweep_seconds(self) -> float:
        return self.flops / SWEEP_FLOPS_PER_SECOND + self.cells * SECONDS_PER_CELL

    @property
    def value_seconds(self) -> float:
        m = self.sampled_cells
        dense = 2 * m**3 / 3 + 4 * m * m * min(self.rank, m)
        return self._sweep_seconds + dense / FLOPS_PER_SECOND + self.extra_seconds

    @property
    def gradient_seconds(self) -> float:
        return GRADIENT_IN_VALUES * self.value_seconds

    def fit_seconds(self, parameters: int) -> float:
        if self.has_field:
            copies = FIELD_COPIES * max(1, parameters - 7) * self.value_seconds
            flat = replace(self, has_field=False).fit_seconds(parameters)
            return flat + FIELD_ROUNDS * self._round_seconds(parameters) + copies
        if self.has_kinks:
            return KINKED_FIT * (10 + 3 * parameters) * self.gradient_seconds
        has_warm_start = self.cells > CELLS_PER_SAMPLED * self.sampled_cells
        gradients = 4 + 2.5 * parameters if has_warm_start else 12 + 3 * parameters
        return gradients * self.gradient_seconds

    def warm_fit_seconds(self, parameters: int) -> float:
        """For a fit that starts near its maximum, and needs no errors."""
        if self.has_field:
            return WARM_ROUNDS * self._round_seconds(parameters)
        return WARM_GRADIENTS * self.gradient_seconds

    def chain_seconds(self, parameters: int, draws: int) -> float:
        if self.has_field:
            return (FIELD_WARM_UP + draws) * NUTS_GRADIENTS * self.gradient_seconds
        return draws * (1 + parameters / 4) * self.value_seconds

    def usual_chain_seconds(self, parameters: int, draws: int) -> float:
        """A chain's share of the time, if any emulator of the likelihood passes its checks."""
        is_emulated = is_dear(self.cells, self.sampled_cells) and parameters <= MAX_EMULATED
        if self.has_field or self.has_kinks or not is_emulated:
            return self.chain_seconds(parameters, draws)
        return (10 * parameters + draws * min(parameters**2 / 200, 0.3)) * self.value_seconds

    def usual_refit_seconds(self, parameters: int) -> float:
        is_linearised = self.cells > max(DEAR_CELLS, CELLS_PER_SAMPLED * self.sampled_cells)
        if is_linearised and not (self.has_field or self.has_kinks):
            return min(2 * self.value_seconds, self.refit_seconds(parameters) / 2)
        return self.refit_seconds(parameters) / 2

    def refit_seconds(self, parameters: int) -> float:
        """The time for each fold of cross-validation, at most."""
        return replace(self, has_field=False).fit_seconds(parameters)

    def longest_fit_seconds(self, parameters: int, is_sampled: bool) -> float:
        """What a job must allow for, with the tuning of any sampler."""
        seconds, pilot = self.fit_seconds(parameters), PILOT_ROUNDS * (200 + 40 * parameters)
        return 2 * seconds + pilot * self.value_seconds if is_sampled else seconds

    def longest_chain_seconds(
        self, parameters: int, draws: int, sampler: str, thinning: int
    ) -> float:
        """What a job must allow for. The sampler is "" and the thinning 0 until they are known."""
        if sampler == "nuts":
            return (400 + draws) * NUTS_GRADIENTS * self.gradient_seconds
        steps = 500 + 300 * parameters + draws * (thinning or 1)
        return max(steps * self.value_seconds, self.chain_seconds(parameters, draws))

    @property
    def null_seconds(self) -> float:
        """The time for one null fit of the layer tests, with its scores."""
        contrasts, variances = min(self.sampled_cells, MAX_CONTRASTS), 1.5 * self.samples
        products = contrasts**2 * (self.edges + PATCHES * (PATCHES + variances)) / 2
        dense = (products + variances**3) / FLOPS_PER_SECOND
        return NULL_GRADIENTS * self.gradient_seconds + dense + NULL_SECONDS

    def surrogate_seconds(self, surrogates: int, columns: int) -> float:
        return surrogates * columns * (SURROGATE_SECONDS + self.cells * SURROGATE_SECONDS_PER_CELL)

    def layer_test_seconds(self, surrogates: int, growth: float = 1) -> float:
        """`growth` is how many times as many surrogates follow the first."""
        if self.has_field:
            fits = self.layers * self.fit_seconds(8)
            return fits + (self.layers > 1) * self.fit_seconds(7 + self.layers)
        nulls = 2 + self.layers * (self.layers > 1)
        first = self._first_surrogates(surrogates)
        seconds = self.surrogate_seconds(first, 4 * self.layers)
        # Only the few tests with open verdicts meet more.
        return nulls * self.null_seconds + seconds + growth * self.surrogate_seconds(first, 4)

    def _first_surrogates(self, surrogates: int) -> int:
        return max(surrogates, 3 * SURROGATES_PER_TEST * self.layers)

    def layer_test_bytes(self, surrogates: int) -> float:
        """The memory that the layer tests need whatever the grid."""
        changes = 2 * (PATCHES + 512) * min(self.sampled_cells, MAX_CONTRASTS) ** 2
        # A test keeps about 2 kB for each surrogate, and a few tests grow to their limit.
        ranks = 3 * self.layers * min(2 * self._first_surrogates(surrogates), 1.3 * MAX_CALIBRATED)
        return changes + 8 * 8 * self.samples**2 + 2000 * (ranks + 15 * MAX_CALIBRATED)

    @property
    def useful_threads(self) -> int:
        """Beyond this many, the sweeps of one job gain little."""
        return 1 if self.flops < 1e9 else 2 if self.flops < 5e9 else 4

    @property
    def fixed_bytes(self) -> float:
        """The memory that a coarser grid would not save."""
        return PROCESS_BYTES + 8 * (10 * self.sampled_cells**2 + 3 * self.samples**2)

    def memory_bytes(self, columns: int) -> float:
        """The peak for a job that holds this many numbers for each cell."""
        cells = 8 * self.cells * (8 + self.layers + 2 * columns)
        return self.fixed_bytes + self.plan_bytes + cells + 56 * self.edges
