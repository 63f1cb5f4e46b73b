"""Expected coalescence times through epochs of merged demes, with no Monte Carlo error."""

import numpy as np
from scipy import ndimage, sparse

from icarscape._circuit.coalescence import coalescence_times
from icarscape._circuit.graph import grid_graph
from icarscape._models.edge_rules import EDGE_RULES


def landscape(kind, side, migrants, seed, neighbours=4):
    """A graph, and the N·m of its edges."""
    rng = np.random.default_rng(seed)
    hills = ndimage.gaussian_filter(rng.normal(size=(side, side)), side / 16)
    hills = (hills - hills.mean()) / hills.std()
    rows, columns = np.indices(hills.shape)
    logs = {
        "uniform": 0 * hills,
        "hills": 0.7 * hills,
        "patches": -4.0 * (hills > 0.7),
        "road": -8.0 * (columns == side // 3 + rows // 4),
        "speckled": rng.normal(size=hills.shape),
    }[kind]
    graph = grid_graph(np.ones(hills.shape, bool), neighbours)
    return graph, migrants * EDGE_RULES["geometric-mean"](graph, logs.ravel()).conductance


def rate_matrix(epoch):
    ends = np.append(epoch.first, epoch.second), np.append(epoch.second, epoch.first)
    return sparse.csr_array((epoch.rates.ravel(), ends), shape=(len(epoch.drift),) * 2)


def expected_times(epochs):
    """Between all cells. Each epoch's equation is stepped from its end to its start."""
    last = epochs[-1]
    times = 1 / last.drift[None]
    if len(last.drift) > 1:
        times = coalescence_times(rate_matrix(last).toarray(), 1 / last.drift)
    for epoch, later in zip(epochs[-2::-1], epochs[:0:-1], strict=True):
        times, rates = times[np.ix_(later.merged_into, later.merged_into)], rate_matrix(epoch)
        leaving, span = rates.sum(axis=1), later.start - epoch.start
        steps = int(span * (2 * leaving + epoch.drift).max()) + 1
        move = (rates - sparse.diags_array(leaving)) * (span / steps)
        for _ in range(steps):
            moved = move @ times
            times[np.diag_indices(len(times))] *= 1 - epoch.drift * span / steps
            times += moved + moved.T + span / steps
    return times


def merging_errors(times, truth):
    """Of differentiation, T_ij − (T_ii + T_jj)/2 over the mean T_ii: its mean, and pairs' rms."""
    found, true = (
        (one - np.add.outer(one.diagonal(), one.diagonal()) / 2) / one.diagonal().mean()
        for one in (times, truth)
    )
    level = found.mean() / true.mean()
    return level - 1, np.sqrt(np.mean((found / level - true) ** 2)) / true.mean()
