"""The methods' sentences on a dataset: its distances, filters, missing calls and landscape."""

from collections.abc import Iterator

import numpy as np

from icarscape._families.registry import CoreStudy
from icarscape._fitting.dataset import adjustment
from icarscape._genetics.measures import MEASURES
from icarscape._landscape.types import Network
from icarscape._messages import counted
from icarscape._report.citations import Citer
from icarscape._report.filter_words import filter_sentences
from icarscape._report.model_methods import by_family
from icarscape._selection.ranking import DatasetResults

_SOURCES = {
    MEASURES["smouse-peakall"].name: "smouse1999",
    MEASURES["smouse-peakall-weighted"].name: "smouse1999",
    MEASURES["nei"].name: "nei1972",
}


def data_sentences(study: CoreStudy, results: DatasetResults, cite: Citer) -> Iterator[str]:
    yield _distances(results, cite)
    yield from filter_sentences(study.datasets[results.name], results.dataset, cite)
    yield from _missing(results)
    yield _landscape(results)


def _distances(results: DatasetResults, cite: Citer) -> str:
    dataset = results.dataset
    unit = "population" if dataset.between_populations else "sample"
    units = counted(len(dataset.observations.nodes), unit)
    if dataset.loci:
        kind = "" if dataset.truth else "variable "
        units += f" at {counted(dataset.loci, f'{kind}locus', f'{kind}loci')}"
    if all(family.needs_alleles for family in by_family(results)):
        return f"We analysed the alleles of {units}."
    if dataset.truth:
        return f"We analysed the simulated genetic distance between {units}."
    source = f" {cite(_SOURCES[dataset.measure])}" if dataset.measure in _SOURCES else ""
    article = "" if dataset.measure == MEASURES["nei"].name else "the "
    return f"We analysed {article}{dataset.measure}{source} between {units}."


def _landscape(results: DatasetResults) -> str:
    landscape = results.dataset.sampled.landscape
    settings = [one.settings for one in results.hypotheses.values()]
    # The tests of layers, and of an environment with no field, are made on the circuit.
    uses_graph = results.layer_tests.tests or any(
        one.uses_conductance or (one.environment and not one.is_spatial) for one in settings
    )
    places = len(results.dataset.observations.sampled_nodes)
    if isinstance(landscape, Network):
        if not uses_graph:
            return f"The samples came from {places:,} places."
        return (
            f"The landscape was a network of {len(landscape.ids):,} nodes and "
            f"{len(landscape.first):,} edges, {landscape.origin}; {places:,} nodes held samples."
        )
    width, height = landscape.grid.cell_widths.mean(), landscape.grid.cell_heights.mean()
    size = f"cells of about {width:,.0f} × {height:,.0f} m"
    if not uses_graph:
        return f"The samples were placed at the centres of {places:,} {size}."
    return (
        f"The landscape was a graph of {landscape.cell_count:,} {size}, each joined to its "
        f"{landscape.neighbours} neighbours; {places:,} cells held samples."
    )


def _missing(results: DatasetResults) -> Iterator[str]:
    dataset, observations = results.dataset, results.dataset.observations
    if observations.missing is None or not observations.missing.any():
        return
    share = np.average(observations.missing, weights=observations.sizes)
    uses_alleles = [family.needs_alleles for family in by_family(results)]
    if all(uses_alleles) and not results.layer_tests.tests:
        return  # no distance is used, and such a family says what it does with gaps
    gaps = "For distances, missing" if any(uses_alleles) else "Missing"
    gaps += f" genotypes ({share:.1%})" if share >= 0.0005 else " genotypes (under 0.1%)"
    unit = "population" if dataset.between_populations else "sample"
    if dataset.treatment == "pairwise":
        yield (
            f"{gaps} were not imputed: each pair of {unit}s was compared at the loci typed in "
            "both, and its distance was divided by the share of the mean distance at those loci."
        )
        if dataset.has_short_pairs:
            yield (
                f"Pairs with few loci in common were shrunk towards the two {unit}s' mean "
                "distances."
            )
        if adjustment(observations):
            yield (
                "Any Wishart likelihood used the nearest Euclidean matrix that kept each "
                f"{unit}'s mean distance."
            )
    elif not dataset.between_populations:
        yield f"{gaps} were replaced by the mean allele counts of their locus."
    else:
        yield f"{gaps} were left out of the allele frequencies."
        if dataset.treatment == "mean":
            yield "A population untyped at a locus took the overall frequencies."
