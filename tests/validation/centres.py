"""Whether a pull towards passing sites is recovered, and whether clusters invent one.

python -m tests.validation.centres
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._features.movement.cells import impute
from icarscape._features.movement.centres import clusters_of
from icarscape._features.movement.pooling import pool_animal
from icarscape._features.movement.settings import ClusterSettings
from icarscape._features.movement.types import HOUR
from icarscape._features.movement.walk import fit_walk
from tests.features.movement import walks

SIDE, MOVES, WALKS, IMPUTATIONS = 60, 800, 40, 3
FORMULA, PULL = "towards(kill) + persistence", 0.5


def through_paths(tracks, paths):
    fits = [walks.fitted(FORMULA, tracks, "a", {"a": path}) for path in paths]
    fit = pool_animal("a", fits[0][0].readouts(), [one for _, one in fits], None)
    return fit.means["towards(kill)"]


def collared(tracks, path, rng):
    """With 8 fixes for each move, and the paths that are imputed through them."""
    interval = path.residence.mean() / 8
    track = walks.track_of(*walks.fixes_of(path, SIDE, interval, 5, rng), 5)
    seen = replace(tracks, tracks={"a": track}, walks={"a": fit_walk(track, interval / 4)})
    return seen, impute(seen, "a", rng.spawn(IMPUTATIONS)).paths


def one_walk(rng):
    tracks, paths = walks.kill_site_walk(lambda hours: PULL, SIDE, MOVES, rng)
    yield "listed sites", PULL, through_paths(*collared(tracks, paths["a"], rng))
    tracks, paths = walks.kill_site_walk(lambda hours: 0.0, SIDE, MOVES, rng)
    seen, imputed = collared(tracks, paths["a"], rng)
    times = np.arange(walks.START, seen.tracks["a"].times[-1], 3 * HOUR)
    rows = np.searchsorted(seen.tracks["a"].times, times)
    sparse = walks.track_of(seen.tracks["a"].times[rows], seen.tracks["a"].places[rows])
    sites = clusters_of({"a": sparse}, ClusterSettings(), 0.0)
    for label, centres in (("clusters", sites), ("at all times", replace(sites, periods=None))):
        yield label, 0.0, through_paths(replace(seen, centres={"kill": centres}), imputed)


if __name__ == "__main__":
    with threadpool_limits(1):
        results = [list(one_walk(rng)) for rng in np.random.default_rng(52).spawn(WALKS)]
    for rows in zip(*results, strict=True):
        (label, truth, _), (estimates, _, lower, upper) = rows[0], np.array([r[2] for r in rows]).T
        error, covered = estimates.std(ddof=1) / WALKS**0.5, (lower < truth) & (truth < upper)
        mean = f"{estimates.mean():.3f} ± {error:.3f}"
        print(f"{label}: {mean} for a truth of {truth}, {covered.mean():.1%} covered")
