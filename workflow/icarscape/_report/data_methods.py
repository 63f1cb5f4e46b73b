"""The methods' sentences on a dataset: its distances, filters, missing calls and landscape."""

from collections.abc import Iterator

import numpy as np

from icarscape._arrays import Floats
from icarscape._config.simulation import COVERS, SimulationSettings
from icarscape._families.registry import CoreStudy
from icarscape._fitting.dataset import Dataset, adjustment
from icarscape._genetics.measures import MEASURES
from icarscape._genetics.types import GeneticDistances
from icarscape._landscape.types import Network
from icarscape._messages import counted
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.filter_words import filter_sentences
from icarscape._report.model_methods import by_family
from icarscape._report.words import all_of, exact
from icarscape._selection.ranking import DatasetResults

_SOURCES = {
    MEASURES["smouse-peakall"].name: "smouse1999",
    MEASURES["smouse-peakall-weighted"].name: "smouse1999",
    MEASURES["nei"].name: "nei1972",
}


def data_sentences(study: CoreStudy, results: DatasetResults, cite: Citer) -> Iterator[str]:
    if simulated := study.datasets[results.name].simulate:
        yield from _simulation(simulated, cite)
    yield _distances(results, cite)
    yield from filter_sentences(study.datasets[results.name], results.dataset, cite)
    yield from _missing(results)
    yield _landscape(results)


def unfitted_paragraph(study: CoreStudy, name: str, genetics: GeneticDistances) -> Paragraph:
    """On a dataset with no hypotheses, whose distances serve only its correlograms."""
    cite, settings = Citer(), study.datasets[name]
    sentences = list(_simulation(settings.simulate, cite)) if settings.simulate else []
    sentences.append(_measure(genetics, _units(genetics, len(genetics.ids)), cite))
    sentences += filter_sentences(settings, genetics, cite)
    if genetics.missing is not None and genetics.missing.any():
        sentences += _treatment(genetics, f"Missing {_share(genetics.missing, genetics.sizes)}")
    return cite.paragraph("Genetic distances", name, sentences)


def _simulation(settings: SimulationSettings, cite: Citer) -> Iterator[str]:
    layers = (*COVERS, "gradient")
    yield (
        f"The data were simulated, on a landscape like that of {cite.by_name('hankshooten2013')}. "
        f"The true effects of {all_of(layers)} on log "
        f"{'migration' if settings.markers else 'conductance'} were "
        f"{all_of(exact(getattr(settings, name)) for name in layers)}."
    )
    if settings.markers:
        loci = counted(settings.loci, "SNP" if settings.markers == "snps" else "microsatellite")
        yield (
            f"Diploid genotypes at {loci} came from the structured coalescent, with N·m = "
            f"{exact(settings.migrants)} between cells where the layers had no effect."
        )
    else:
        model = "coalescent covariance" if settings.drift else "circuit model"
        yield (
            f"Distances were summed over {counted(settings.loci, 'independent field')} from the "
            f"{model}, with an intercept of {exact(settings.intercept)} and a nugget of "
            f"{exact(settings.nugget)}."
        )


def _distances(results: DatasetResults, cite: Citer) -> str:
    dataset = results.dataset
    units = _units(dataset, len(dataset.observations.nodes))
    if all(family.needs_alleles for family in by_family(results)):
        return f"We analysed the alleles of {units}."
    if dataset.truth and not dataset.loci:
        return f"We analysed the simulated distances between {units}."
    return _measure(dataset, units, cite)


def _unit(data: Dataset | GeneticDistances) -> str:
    return "population" if data.between_populations else "sample"


def _units(data: Dataset | GeneticDistances, count: int) -> str:
    loci = f" at {counted(data.loci, 'variable locus', 'variable loci')}" if data.loci else ""
    return counted(count, _unit(data)) + loci


def _measure(data: Dataset | GeneticDistances, units: str, cite: Citer) -> str:
    source = f" {cite(_SOURCES[data.measure])}" if data.measure in _SOURCES else ""
    article = "" if data.measure == MEASURES["nei"].name else "the "
    return f"We analysed {article}{data.measure}{source} between {units}."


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
        edges = ", ".join(filter(None, [f"{len(landscape.first):,} edges", landscape.origin]))
        return (
            f"The landscape was a network of {len(landscape.ids):,} nodes and {edges}; {places:,} "
            "nodes held samples."
        )
    sides = landscape.grid.cell_widths.mean(), landscape.grid.cell_heights.mean()
    width, height = (exact(float(f"{side:.3g}")) for side in sides)
    size = f"cells of about {width} × {height} m"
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
    uses_alleles = [family.needs_alleles for family in by_family(results)]
    if all(uses_alleles) and not results.layer_tests.tests:
        return  # no distance is used, and such a family says what it does with gaps
    start = "For distances, missing" if any(uses_alleles) else "Missing"
    yield from _treatment(dataset, f"{start} {_share(observations.missing, observations.sizes)}")
    if dataset.treatment == "pairwise" and adjustment(observations):
        yield (
            "Any Wishart likelihood used the nearest Euclidean matrix that kept each "
            f"{_unit(dataset)}'s mean distance."
        )


def _share(missing: Floats, sizes: Floats | None) -> str:
    share = np.average(missing, weights=sizes)
    return f"genotypes ({share:.1%})" if share >= 0.0005 else "genotypes (under 0.1%)"


def _treatment(data: Dataset | GeneticDistances, gaps: str) -> Iterator[str]:
    """What was done about the missing genotypes, which `gaps` names as a sentence's subject."""
    unit = _unit(data)
    if data.treatment == "pairwise":
        yield (
            f"{gaps} were not imputed: each pair of {unit}s was compared at the loci typed in "
            "both, and its distance was divided by those loci's share of the mean distance."
        )
        if data.has_short_pairs:
            yield (
                f"Pairs with few loci in common were shrunk towards the two {unit}s' mean "
                "distances."
            )
    elif not data.between_populations:
        yield f"{gaps} were replaced by the mean allele counts of their locus."
    else:
        yield f"{gaps} were left out of the allele frequencies."
        if data.treatment == "mean":
            yield "A population untyped at a locus took the overall frequencies."
