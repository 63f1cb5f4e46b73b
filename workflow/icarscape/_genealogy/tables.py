"""Simulated alleles as the text of a genotype table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from icarscape._arrays import Ints
from icarscape._genealogy.genotypes import Markers
from icarscape._io.writing import write_table

SHORTEST_ALLELE = 100


def locus_names(count: int) -> list[str]:
    return [f"locus{number}" for number in range(1, count + 1)]


def genotype_texts(alleles: Ints, markers: Markers) -> np.ndarray:
    """Samples × loci, such as `A/G` where G is the new allele, or `100/104`."""
    lengths = (str(SHORTEST_ALLELE + 2 * repeats) for repeats in range(int(alleles.max()) + 1))
    names = ["A", "G"] if markers.are_snps else list(lengths)
    pairs = np.array([[f"{one}/{other}" for other in names] for one in names], dtype=object)
    return pairs[alleles.min(axis=2), alleles.max(axis=2)].T


def write_genotypes(path: Path, ids: Sequence[str], texts: np.ndarray) -> None:
    columns = ["id", *locus_names(texts.shape[1])]
    rows = ([name, *row] for name, row in zip(ids, texts, strict=True))
    write_table(path, columns, (dict(zip(columns, row, strict=True)) for row in rows))
