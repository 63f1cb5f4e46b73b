"""Gene trees from the structured coalescent, on any connected graph of demes.

Time is in generations of demes that hold one diploid, so a lineage leaves a deme of size 1 along an
edge at that edge's N·m, and two lineages there meet at the rate ½.
"""

# ruff: noqa: NPY002 - inside numba, these are its own stream
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.compiling import cached_njit

MAX_WAITS = 12  # with one for each lineage, the steps before the highest rate is sought again
NO_LIMIT = 2**62


@dataclass(frozen=True)
class Epoch:
    """The demes from one time backwards. Each edge is listed once."""

    first: Ints
    second: Ints
    rates: Floats  # two rows: a lineage's from each edge's first end to its second, and back
    drift: Floats  # the rate at which two lineages in each deme meet
    start: float = 0.0
    merged_into: Ints | None = None  # for each deme of the epoch before, its deme in this one


class Tree(NamedTuple):
    """The tips come first, and a parent's number is higher than its children's."""

    parents: Ints  # −1 at the root
    times: Floats

    @property
    def lengths(self) -> Floats:
        return np.where(self.parents >= 0, self.times[self.parents] - self.times, 0.0)


class Coalescent:
    """The demes of all epochs as one graph, in the form that the kernel reads."""

    def __init__(self, epochs: Sequence[Epoch]) -> None:
        self.epoch_count = len(epochs)
        offsets = np.cumsum([0, *(len(epoch.drift) for epoch in epochs)])
        exits, targets, rates, onward = [], [], [], [np.empty(0, np.int64)]
        for epoch, offset in zip(epochs, offsets, strict=False):
            ends = np.concatenate([epoch.first, epoch.second])
            order = np.argsort(ends, kind="stable")
            exits.append(np.bincount(ends, minlength=len(epoch.drift)))
            targets.append((np.roll(ends, len(epoch.first))[order] + offset).astype(np.int32))
            rates.append(epoch.rates.ravel()[order])
            if epoch.merged_into is not None:
                onward.append(epoch.merged_into + offset)
        starts = np.append(0, np.cumsum(np.concatenate(exits)))
        # Only the last epoch can be of one deme, whose rate of leaving is this zero.
        flat = np.concatenate([*rates, np.zeros(int(len(epochs[-1].drift) == 1))])
        self._arrays = (
            starts,
            np.concatenate(targets),
            flat,
            np.add.reduceat(flat, starts[:-1]),
            np.concatenate([epoch.drift for epoch in epochs]) / 2,
            np.concatenate(onward),
            np.array([*(epoch.start for epoch in epochs[1:]), np.inf]),
            np.zeros(offsets[-1], np.int32),
        )

    def trees(self, demes: Ints, count: int, rng: np.random.Generator) -> Iterator[Tree]:
        """Independent trees, of two gene copies from each entry of `demes`."""
        homes = np.repeat(demes, 2).astype(np.int64)
        for seed in rng.integers(2**31, size=count):
            yield Tree(*_tree(*self._arrays, homes, seed, NO_LIMIT)[:2])

    def mean_steps(self, demes: Ints, limit: int, trials: int = 4) -> float:
        """The steps that a tree takes, or ∞ if over `limit`. It is the same at every call."""
        homes, total = np.repeat(demes, 2).astype(np.int64), 0
        for seed in range(trials):
            total += _tree(*self._arrays, homes, seed, trials * limit - total)[2]
            if total >= trials * limit:
                return np.inf
        return total / trials


@cached_njit(error_model="numpy")
def _tree(
    starts: Ints,
    targets: Ints,
    rates: Floats,
    leaving: Floats,
    meeting: Floats,
    onward: Ints,
    epoch_ends: Floats,
    crowds: Ints,
    homes: Ints,
    seed: int,
    max_steps: int,
) -> tuple[Ints, Floats, int]:
    """Gillespie's algorithm. A lineage is picked by rejection, against the highest rate of any.

    `crowds` counts the lineages in each deme. It is all zeros before and after.
    """
    np.random.seed(seed)
    count, nodes, epoch, steps = len(homes), len(homes), 0, 0
    parents, times = np.full(2 * count - 1, -1), np.zeros(2 * count - 1)
    alive, where = np.arange(count), homes.copy()
    for home in homes:
        crowds[home] += 1
    now, bound, waits, state = 0.0, 0.0, MAX_WAITS + count, np.uint64(seed) | np.uint64(2**40)
    while count > 1 and steps < max_steps:
        if waits >= MAX_WAITS + count:
            now += np.random.standard_gamma(waits) / (count * bound) if bound else 0.0
            while now >= epoch_ends[epoch]:
                epoch += 1
                for one in range(count):
                    crowds[where[one]] -= 1
                    where[one] = onward[where[one]]
                    crowds[where[one]] += 1
            waits, bound = 0, 0.0
            for held in where[:count]:
                bound = max(bound, leaving[held] + (crowds[held] - 1) * meeting[held])
        waits += 1
        steps += 1
        # Knuth's linear congruential generator, whose top bits are ample for this.
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        chance = np.int64(state >> np.uint64(11)) * 2.0**-53 * count
        one = int(chance)
        deme, chance = where[one], (chance - one) * bound
        if chance < leaving[deme]:
            edge = starts[deme]
            while chance >= rates[edge] and edge < starts[deme + 1] - 1:
                chance -= rates[edge]
                edge += 1
            target = targets[edge]
            where[one] = target
            crowds[deme] -= 1
            crowds[target] += 1
            rate = leaving[target] + (crowds[target] - 1) * meeting[target]
            if rate > bound:
                now += np.random.standard_gamma(waits) / (count * bound)
                waits, bound = 0, rate
        elif (chance - leaving[deme]) / meeting[deme] < crowds[deme] - 1:
            # Either of a pair may start their meeting, so each has half of its rate.
            partner, other = int((chance - leaving[deme]) / meeting[deme]), 0
            for other in range(count):
                if where[other] == deme and other != one:
                    if partner == 0:
                        break
                    partner -= 1
            now += np.random.standard_gamma(waits) / (count * bound)
            waits = 0
            parents[alive[one]] = parents[alive[other]] = nodes
            times[nodes], alive[one] = now, nodes
            nodes, count = nodes + 1, count - 1
            alive[other], where[other] = alive[count], where[count]
            crowds[deme] -= 1
    for held in where[:count]:
        crowds[held] = 0
    return parents, times, steps
