"""The step that measures a correlogram's loci, and its tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from icarscape._arrays import Floats
from icarscape._features.correlograms.design import plan
from icarscape._features.correlograms.locus_curves import LocusSums, sum_loci
from icarscape._features.correlograms.locus_outliers import (
    FALSE_DISCOVERY_RATE,
    LocusTests,
    compare_loci,
)
from icarscape._features.correlograms.results import Row
from icarscape._features.correlograms.samples import label_samples
from icarscape._features.correlograms.settings import LocusTask
from icarscape._genetics.filters import select
from icarscape._genetics.sites import sites_from_samples, unit_rows
from icarscape._genetics.types import GeneticDistances
from icarscape._io.genotypes.formats import open_genotypes
from icarscape._landscape.finding import find_places
from icarscape._messages import InputError

LOCUS_COLUMNS = [
    *("locus", "typed", "variance", "relative_structure", "t", "p_value", "q_value"),
    *("outlier", "note"),
]


@dataclass(frozen=True)
class LocusCorrelograms:
    uppers: Floats
    mean_distance: Floats  # by class
    samples: int
    sums: LocusSums
    tests: LocusTests

    def row(self, locus: int) -> Row:
        sums, tests = self.sums, self.tests
        reason = tests.notes[locus]
        values = (
            *(sums.names[locus], int(sums.typed[locus]), sums.variance[locus]),
            *(tests.relative[locus], tests.t[locus], tests.p_value[locus], tests.q_value[locus]),
            None if reason else bool(tests.q_value[locus] <= FALSE_DISCOVERY_RATE),
            f"Not tested: {reason}." if reason else "",
        )
        return dict(zip(LOCUS_COLUMNS, values, strict=True))

    def curve_rows(self, labels: list[str]) -> Iterator[Row]:
        quantities = {"r": self.sums.r, "pairs": self.sums.pairs, "weight": self.sums.weights}
        for locus, name in enumerate(self.sums.names):
            for quantity, values in quantities.items():
                by_class = dict(zip(labels, values[locus].tolist(), strict=True))
                yield {"locus": name, "quantity": quantity} | by_class


def measure_loci(task: LocusTask, genetics: GeneticDistances) -> LocusCorrelograms:
    """With the samples, groups and classes of the correlogram itself."""
    try:
        found = find_places(genetics.attributes, task.locations)
        located = label_samples(genetics.attributes, found, task.locations, task.settings)
        design = plan(genetics, located, task.settings)
    except InputError as error:
        raise InputError(f"Correlogram '{task.name}': {error}") from None
    settings = task.genetics
    assert settings.genotypes
    selection = select(open_genotypes(settings.genotypes, settings), settings)
    unit_of = np.arange(len(selection.kept))
    if not selection.genotypes.is_pooled:
        unit_of, _ = unit_rows(selection, settings, sites_from_samples(settings), genetics.ids)
    members = sparse.csr_array((np.ones(len(unit_of)), (unit_of, np.arange(len(unit_of)))))
    sums = sum_loci(selection.blocks(), members, design)

    strata, classes = [one for group in design.groups for one in group.strata], len(design.uppers)
    metres, pairs = (
        sum(np.bincount(one.classes, one.metres**power, classes)[:classes] for one in strata)
        for power in (1, 0)
    )
    samples = sum(len(stratum.rows) for stratum in strata)
    mean_distance = metres / np.where(pairs, pairs, np.nan)
    return LocusCorrelograms(design.uppers, mean_distance, samples, sums, compare_loci(sums))
