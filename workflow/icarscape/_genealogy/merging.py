"""A raster's cells, merged into ever larger demes as lineages go back in time.

A lineage soon forgets which of two well-joined cells it started in. So two neighbours become one
deme once lineages have had `MIXINGS` times as long as they need to mix between them. The recent
past keeps every cell, a barrier stays for as long as it matters, and a lineage takes about as many
steps in each doubling of time, whatever the numbers of cells and migrants.

- The migrants between two merged demes are the flux between their cells over the difference of
  their mean potentials, in the smoothest fields of the whole grid. That preserves diffusion.
- Two lineages in a merged deme must still find each other. On a sheet with N·m of M, going from the
  area a to A hides a resistance of δ = log(A/a) / 4πM, which slows their meeting by 1 + δ/4.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from icarscape._arrays import Floats, Ints
from icarscape._circuit.compiling import cached_njit
from icarscape._circuit.graph import Graph
from icarscape._genealogy.trees import Epoch

MIXINGS = 12.0
FIELDS = 8
# An epoch must save this share of the steps. Demes that take under `LITTLE_WORK` are kept until
# `LATE` times the landscape's size, by when only a strong barrier has kept a tree from its root.
MIN_SAVING, LITTLE_WORK, LATE = 0.25, 400.0, 40.0


@dataclass(frozen=True)
class Demes:
    """Demes with as many migrants each way along an edge. A size of 1 is a usual cell's."""

    first: Ints
    second: Ints
    migrants: Floats
    sizes: Floats
    drift: Floats  # as in `Epoch`

    @classmethod
    def of(cls, graph: Graph, migrants: Floats, sizes: Floats) -> "Demes":
        return cls(graph.first, graph.second, migrants, sizes, 0.5 / sizes)

    @property
    def emigrants(self) -> Floats:
        ends = np.concatenate([self.first, self.second])
        return np.asarray(np.bincount(ends, np.tile(self.migrants, 2), len(self.sizes)), float)

    @property
    def mixing_rates(self) -> Floats:
        return self.migrants * (1 / self.sizes[self.first] + 1 / self.sizes[self.second])

    @property
    def work(self) -> float:
        """A number that a tree's steps are roughly proportional to."""
        return float(2 * self.migrants.sum() + len(self.sizes))

    def epoch(self, start: float = 0.0, merged_into: Ints | None = None) -> Epoch:
        rates = self.migrants / self.sizes[np.array([self.first, self.second])]
        return Epoch(self.first, self.second, rates, self.drift, start, merged_into)


def merging_epochs(graph: Graph, demes: Demes) -> list[Epoch]:
    """From the graph's own cells, which are `demes`, to a single deme."""
    potentials: Floats = _smooth_fields(demes)
    fluxes: Floats = demes.migrants[:, None] * (potentials[demes.first] - potentials[demes.second])
    codes, epochs, time = _z_order(graph), [demes.epoch()], 0.0
    while len(demes.sizes) > 1:
        rates = demes.mixing_rates
        time = max(2 * time, 1.2 * MIXINGS / rates.max())
        if demes.work <= LITTLE_WORK:
            time = max(time, LATE * demes.sizes.sum())
        ready = np.flatnonzero(rates * time >= MIXINGS)
        # Edges within small aligned blocks go first, so that most demes are rectangles.
        blocks = np.frexp(codes[demes.first[ready]] ^ codes[demes.second[ready]])[1]
        ready = ready[np.lexsort((-rates[ready], blocks))]
        reach = demes.migrants[ready] * time / MIXINGS
        ends = (end[ready].astype(np.int64) for end in (demes.first, demes.second))
        roots, into = np.unique(_joined(*ends, reach, demes.sizes), return_inverse=True)
        kept = 2 * demes.migrants[into[demes.first] != into[demes.second]].sum() + len(roots)
        if kept <= (1 - MIN_SAVING) * demes.work or demes.work <= LITTLE_WORK:
            demes, potentials, fluxes = _merged(demes, into, potentials, fluxes)
            codes = codes[roots]
            epochs.append(demes.epoch(time, into))
    return epochs


def _z_order(graph: Graph) -> Ints:
    """Each cell's row and column with their bits interleaved."""
    rows, columns = graph.rows.astype(np.int64), graph.columns.astype(np.int64)
    codes = np.zeros(graph.node_count, np.int64)
    for bit in range(int(max(rows.max(), columns.max())).bit_length()):
        codes |= (columns >> bit & 1) << 2 * bit | (rows >> bit & 1) << 2 * bit + 1
    return codes


def _smooth_fields(demes: Demes) -> Floats:
    """Columns that nearly span the slowest modes of diffusion, each with the same energy."""
    count, emigrants = len(demes.sizes), demes.emigrants
    links = sparse.coo_array((demes.migrants, (demes.first, demes.second)), shape=(count, count))
    # The slight leak makes it invertible.
    laplacian = (sparse.diags_array(emigrants * (1 + 1e-11)) - links - links.T).tocsc()
    factors = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    fields = np.random.default_rng(0).normal(size=(count, min(FIELDS, count - 1)))
    for _ in range(3):
        fields = factors.solve(fields - np.outer(demes.sizes, fields.sum(0) / demes.sizes.sum()))
        fields = np.linalg.qr(fields - fields.mean(axis=0))[0]
    return fields / np.sqrt(np.sum(fields * (laplacian @ fields), axis=0))


@cached_njit()
def _joined(first: Ints, second: Ints, reach: Floats, sizes: Floats) -> Ints:
    """Each deme's root, after joining in turn the ends of each edge that still mixes them.

    Sizes are those of the groups so far, or one cell of a barrier would join its two sides.
    """
    roots, sizes = np.arange(len(sizes)), sizes.copy()
    for edge in range(len(first)):
        one, other = first[edge], second[edge]
        while roots[one] != one:
            one = roots[one]
        while roots[other] != other:
            other = roots[other]
        if one != other and reach[edge] * (1 / sizes[one] + 1 / sizes[other]) >= 1:
            if sizes[one] < sizes[other]:
                one, other = other, one
            roots[other] = one
            sizes[one] += sizes[other]
    for deme in range(len(roots)):
        while roots[roots[deme]] != roots[deme]:
            roots[deme] = roots[roots[deme]]
    return roots


def _merged(
    demes: Demes, into: Ints, potentials: Floats, fluxes: Floats
) -> tuple[Demes, Floats, Floats]:
    """The larger demes, with the fields' means in them and fluxes between them."""
    sizes = np.asarray(np.bincount(into, demes.sizes), float)
    shares = demes.sizes / sizes[into]
    potentials = sparse.csr_array((shares, (into, np.arange(len(into))))) @ potentials

    one, other = into[demes.first], into[demes.second]
    crossing = np.flatnonzero(one != other)
    keys = (np.minimum(one, other) * len(sizes) + np.maximum(one, other))[crossing]
    keys, pairs = np.unique(keys, return_inverse=True)
    first, second = np.divmod(keys, len(sizes))
    signs = np.sign(other - one)[crossing].astype(float)
    fluxes = sparse.csr_array((signs, (pairs, crossing)), shape=(len(keys), len(one))) @ fluxes
    drops = potentials[first] - potentials[second]
    fitted = np.sum(fluxes * drops, axis=1) / np.maximum(np.sum(drops**2, axis=1), 1e-300)
    # No more can cross than did, and the floor keeps oddly shaped demes joined.
    most = np.bincount(pairs, demes.migrants[crossing], len(keys))
    migrants = np.clip(fitted, most / 16, most)

    hidden = -np.log(shares) / (np.pi * demes.emigrants)
    drift = np.bincount(into, shares**2 / (1 / demes.drift + demes.sizes * hidden / 2))
    return Demes(first, second, migrants, sizes, np.asarray(drift, float)), potentials, fluxes
