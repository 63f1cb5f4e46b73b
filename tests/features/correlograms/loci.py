"""The shortest way from genotypes to the curves of their loci."""

import numpy as np
from scipy import sparse

from icarscape._features.correlograms.locus_curves import sum_loci
from icarscape._io.genotypes.blocks import block_from_calls
from tests.features.correlograms.populations import design_of, genetics_of


def block_of(calls):
    """From loci × animals × copies of allele numbers, with −1 for a missing one."""
    names = [f"L{index}" for index in range(len(calls))]
    return block_from_calls(names, np.moveaxis(np.asarray(calls), 2, 0))


def site_sums_of(calls, points):
    """For sites at these points, whose animals are equally many and in order."""
    block, animals = block_of(calls), calls.shape[1] // len(points)
    members = sparse.csr_array(np.kron(np.eye(len(points)), np.ones(animals)))
    design = design_of(genetics_of(members @ block.counts.T / animals), points)
    return sum_loci([block], members, design)


def sums_of(calls, points, *labels, **settings):
    block = block_of(calls)
    design = design_of(genetics_of(block.counts.T.astype(float)), points, *labels, **settings)
    return sum_loci([block], sparse.csr_array(np.eye(len(points))), design)
