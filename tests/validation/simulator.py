"""The figures for the genotype simulator: `python -m tests.validation.simulator PART`."""

import argparse
import time

import numpy as np
from scipy import ndimage

from icarscape import Simulation
from icarscape._genealogy.genotypes import GenotypeSimulator, Markers
from icarscape._genealogy.merging import Demes, merging_epochs
from tests.genealogy.exact import expected_times, landscape, merging_errors

SLOPE, FIRST_SEED = 0.7, 1000


def merging():
    """The error that merging leaves in expected differentiation, on 24 × 24 cells."""
    cases = [("hills", 0.2, 4), ("hills", 20, 4), ("hills", 2, 8), ("patches", 2, 4)]
    cases += [("uniform", 1, 4), ("road", 5, 4), ("speckled", 2, 4)]
    for kind, migrants, neighbours in cases:
        graph, edges = landscape(kind, 24, migrants, 0, neighbours)
        epochs = merging_epochs(graph, Demes.of(graph, edges, np.ones(graph.node_count)))
        mean, pairs = merging_errors(expected_times(epochs), expected_times(epochs[:1]))
        print(f"{kind}, N·m {migrants}, {neighbours} neighbours: mean {mean:+.1%}, rms {pairs:.1%}")


def recovery(cases=((16, 0.25, 10), (64, 1, 4))):
    """Fits of the coalescent covariance to 150 animals, on a new landscape for each study."""
    for side, migrants, studies in cases:
        found = []
        for seed in FIRST_SEED + 10 * (side > 16) + np.arange(studies):
            noise = np.random.default_rng(seed).normal(size=(side, side))
            made = Simulation(
                {"hills": ndimage.gaussian_filter(noise, side / 10)},
                coefficients={"hills": SLOPE},
                migrants=migrants,
                samples=150,
                loci=500,
                seed=seed,
            )
            fit = made.dataset(df="effective").fit("hills", covariance="coalescent", method="ml")
            found.append(fit.coefficients.ml[["hills", "migrants"]].to_numpy())
        means, errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(studies)
        slope, number = (f"{m:.3f} ± {e:.3f}" for m, e in zip(means, errors, strict=True))
        print(f"{side}², 500 SNPs, N·m {migrants}: slope {slope}, N·m {number}", flush=True)


def speed():
    """Processor time for 200 animals, and what the simulator expected of the draws."""
    rng, markers = np.random.default_rng(FIRST_SEED), Markers(500)
    for side, migrants in [(16, 1), (100, 1), (100, 100), (1000, 1)]:
        graph, edges = landscape("hills", side, migrants, FIRST_SEED)
        start = time.process_time()
        simulator = GenotypeSimulator(graph, edges, rng.choice(side**2, 200))
        ready = time.process_time()
        simulator.draw(markers, rng)
        print(
            f"{side}², N·m {migrants}: {ready - start:.1f} s to prepare, "
            f"{time.process_time() - ready:.1f} s for {markers.loci} SNPs "
            f"(expected {simulator.seconds(markers):.1f})",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (merging, recovery, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
