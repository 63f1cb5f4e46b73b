"""Figures in docs/technical/validation.md.

python -m tests.validation.searches [PART ...] [--first N]

Each study has 12 layers that are correlated with each other, and coalescent genotypes of 150
animals. It exits with 1 if a pass mark is missed.
"""

import argparse
import sys
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from icarscape._features.searches.fitter import Fitter
from icarscape._features.searches.results import Ranking, search_results
from icarscape._features.searches.screening import screen
from icarscape._features.searches.settings import SearchSettings
from icarscape._features.searches.steps import with_all_contenders
from icarscape._landscape.types import Layer
from icarscape._models.hypothesis import MODEL_DEFAULTS
from icarscape._models.space import landscape_graph
from icarscape._selection.layer_results import SUPPORTED
from tests.support.studies import with_df
from tests.validation import genealogies, worlds
from tests.validation.__main__ import MAX_FALSE_POSITIVES, Table
from tests.validation.unexplained.studies import HIDDEN, LOCI, calibrated

LAYERS, FAMILIES, SLOPE, MIN_FIRST = 12, 3, 0.7, 0.7
# The correlations of two layers of one family, and of any others, on an endless map.
WITHIN, BETWEEN = 0.55, 0.2


@dataclass(frozen=True)
class Setting:
    marker: str
    structure: str
    true_layers: int
    hidden: str = "absent"
    model: str = "coalescent"

    def __str__(self):
        hidden = "" if self.hidden == "absent" else f", a {self.hidden} hidden layer"
        return f"{self.model}, {self.marker}, {self.structure}, {self.true_layers} true{hidden}"


def correlated_layers(rng, mask):
    common, *families = (worlds.gaussian(rng, mask).values for _ in range(1 + FAMILIES))
    shares = np.sqrt([BETWEEN, WITHIN - BETWEEN, 1 - WITHIN])
    parts = (
        [common, families[n % FAMILIES], worlds.gaussian(rng, mask).values] for n in range(LAYERS)
    )
    return {f"x{n:02}": Layer(stats.zscore(shares @ one)) for n, one in enumerate(parts)}


def simulate(setting, rng):
    """A study's problem, and its true layers. Those are never too correlated to be searched."""
    landscape = worlds.plain_landscape()
    layers = correlated_layers(rng, landscape.mask)
    while True:
        true = sorted(rng.choice(list(layers), setting.true_layers, replace=False).tolist())
        values = np.reshape(
            [layers[name].values for name in true], (len(true), landscape.cell_count)
        )
        if len(true) < 2 or abs(np.corrcoef(values)[0, 1]) <= 0.7:
            break
    cells = SLOPE * rng.choice([-1, 1], len(true)) @ values
    cells += HIDDEN[setting.hidden](rng, landscape.mask)
    graph = landscape_graph(landscape)
    edges = np.exp((cells[graph.first] + cells[graph.second]) / 2)
    demes = rng.choice(np.repeat(np.arange(graph.node_count), 2), worlds.ANIMALS, replace=False)
    migrants, loci = worlds.MIGRANTS[setting.structure] * edges, LOCI[setting.marker]
    genotypes = genealogies.genotypes(graph, migrants, demes, setting.marker, loci, rng)
    problem = calibrated(replace(landscape, layers=layers), genotypes, demes)
    return (problem if setting.model == "coalescent" else with_df(problem, loci)), true


def screened(setting, study):
    key = str(replace(setting, model="")).encode()
    problem, true = simulate(setting, np.random.default_rng([30, *key, study]))
    fitter = Fitter(problem, SearchSettings(dataset="d", **MODEL_DEFAULTS[setting.model]))
    return fitter, with_all_contenders(fitter, screen(fitter)), true


def verdict_study(setting, study):
    fitter, screening, true = screened(setting, study)
    results = search_results(fitter, screening, study)
    supported = {one.layer for one in results.layers if one.verdict == SUPPORTED}
    found = {"false layer": bool(supported - set(true))}
    found["true model first"] = list(results.models[0].layers) == true
    if true:
        leaders = sorted(one.layer for one in results.layers[: len(true)])
        found |= {"true layers first": leaders == true, "all supported": supported >= set(true)}
    return found | {"fits": len(screening.fits), "overdispersion": screening.overdispersion}


def screening_study(setting, study):
    """The screened search, against the same one with every model fitted."""
    fitter, screening, _ = screened(setting, study)
    few = Ranking(fitter.candidates, screening)
    rest = (one for one in few.models if one not in few.fits)
    every = Ranking(
        fitter.candidates, screening.with_fits(fitter.fit(one, screening.guess) for one in rest)
    )
    is_left = np.array([one not in few.fits for one in few.models])
    return {
        "same best": few.order[0] == every.order[0],
        "weight left unfitted": every.weights[is_left].sum(),
        "largest change of a weight": np.abs(few.weights - every.weights).max(),
    }


def means(study, setting, numbers):
    found = [study(setting, number) for number in numbers]
    label = f"{setting}: {len(found)} studies"
    return label, {name: np.mean([one[name] for one in found]) for name in found[0]}


def verdicts(settings, numbers):
    table = Table("Verdicts")
    for setting in settings:
        label, found = means(verdict_study, setting, numbers)
        passed = found["false layer"] <= MAX_FALSE_POSITIVES
        passed &= found.get("true layers first", 1) >= MIN_FIRST
        yield table.row(label, {name: f"{value:.3g}" for name, value in found.items()}, passed)


def screening(settings, numbers):
    table = Table("Screening")
    for setting in settings:
        label, found = means(screening_study, setting, numbers)
        cells = {name: f"{value:.3g}" for name, value in found.items()}
        yield table.row(label, cells, found["same best"] == 1)


TWO_TRUE = [Setting("snps", "strong", 2), Setting("microsatellites", "weak", 2)]
OTHERS = [Setting("snps", "strong", 0), Setting("snps", "weak", 2, "smooth")]
PLAIN = [replace(one, model="hanks-hooten") for one in (TWO_TRUE[0], OTHERS[1])]
PARTS = {
    "two_true": (verdicts, TWO_TRUE, 60),
    "others": (verdicts, OTHERS, 60),
    "plain": (verdicts, PLAIN, 50),
    "screening": (screening, [PLAIN[0], TWO_TRUE[0]], 1),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--first", type=int, default=0, help="the number of the first study")
    parser.add_argument("--studies", type=int, help="how many in each setting")
    options = parser.parse_args()
    passed = []
    with threadpool_limits(1):
        for part, settings, count in map(PARTS.get, options.parts):
            passed += part(
                settings, range(options.first, options.first + (options.studies or count))
            )
    print(f"\n{passed.count(False)} pass marks missed.")
    sys.exit(not all(passed))
