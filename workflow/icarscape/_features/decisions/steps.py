"""The steps of currents, restoration, predictions and designs. Each fills its folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from icarscape._arrays import Floats
from icarscape._circuit.networks import short_circuit
from icarscape._features.decisions import designs, figures
from icarscape._features.decisions.analysis import Analysis, Findings
from icarscape._features.decisions.basis import TOP_SHARE
from icarscape._features.decisions.connectivity import current_map, gain_map
from icarscape._features.decisions.corridors import map_corridors
from icarscape._features.decisions.figures import design_figure, prediction_figure
from icarscape._features.decisions.kriging import (
    Allele,
    Prediction,
    Traits,
    allele_traits,
    krige,
    principal_components,
)
from icarscape._features.decisions.outputs import write_bands, write_node_bands, write_points
from icarscape._features.decisions.places import Places, node_centres, sampled_places
from icarscape._features.decisions.probit_fields import FittedProbit, component_maps, frequency_maps
from icarscape._features.decisions.settings import (
    CurrentMapSettings,
    CurrentSettings,
    DesignSettings,
    PredictionSettings,
)
from icarscape._genetics.sites import sites_from_samples
from icarscape._io.crs import WGS84, reproject_points
from icarscape._io.writing import write_table
from icarscape._landscape.geometry import grid_crs
from icarscape._landscape.types import Network
from icarscape._messages import InputError, Note, listed
from icarscape._models.space import landscape_graph
from icarscape._report.style import save_figure

SURE = 0.9


def places_to_connect(analysis: Analysis[Any]) -> Places:
    if (file := analysis.settings.between) is None:
        return sampled_places(analysis.dataset.sampled)
    places, unit = analysis.reader.places(file), "node" if analysis.unit == "edge" else "cell"
    holders = np.bincount(np.concatenate(places.nodes))
    shared = [n for n, own in zip(places.ids, places.nodes, strict=True) if holders[own].max() > 1]
    if len(places.ids) < 2 or (shared and not _has_separate_places(analysis, places)):
        raise InputError(
            f"{file.path} needs at least two places that share no {unit}. Rows or features with "
            "the same id or name make one place."
        )
    if shared:
        text = f"Places that share a {unit} have no resistance between them: {listed(shared)}."
        analysis.notes.append(Note("warning", text))
    return places


def _has_separate_places(analysis: Analysis[Any], places: Places) -> bool:
    graph = landscape_graph(analysis.dataset.sampled.landscape)
    return len(np.unique(short_circuit(graph, places.nodes).group_nodes)) > 1


def map_currents(analysis: Analysis[CurrentMapSettings], folder: Path) -> Findings:
    if analysis.settings.radius:
        return map_corridors(analysis, folder)
    if isinstance(network := analysis.dataset.sampled.landscape, Network):
        at_nodes = current_map(analysis.basis, places_to_connect(analysis), at_nodes=True)
        write_node_bands(folder / "node_current", network, at_nodes)
    return _map_ranked(analysis, current_map, folder / "current", "Current")


def map_restoration(analysis: Analysis[CurrentSettings], folder: Path) -> Findings:
    return _map_ranked(analysis, gain_map, folder / "gain", "Gain from restoring")


def _map_ranked(
    analysis: Analysis[Any],
    measure: Callable[..., dict[str, Floats]],
    stem: Path,
    title: str,
) -> Findings:
    places = places_to_connect(analysis)
    bands = measure(analysis.basis, places, analysis.progress)
    write_bands(stem, analysis.dataset.sampled.landscape, bands)
    figure = figures.ranked_figure(analysis.dataset.sampled, places, bands, title)
    save_figure(figure, stem.with_suffix(".png"))
    ordered = np.sort(bands["mean"][~np.isnan(bands["mean"])])
    return {
        "places": len(places.ids),
        "draws": len(analysis.basis.pattern_draws()),
        "sure": float(np.sum(bands["p_top"] >= SURE) / max(float(np.nansum(bands["p_top"])), 1)),
        "top_share": float(ordered[int((1 - TOP_SHARE) * len(ordered)) :].sum() / ordered.sum()),
    }


SHOWN_MAPS = 4


def read_alleles(analysis: Analysis[PredictionSettings]) -> tuple[list[Traits], list[Allele]]:
    if (source := analysis.task.genotypes) is None:
        return [], []
    sites = sites_from_samples(source)
    return allele_traits(source, sites, analysis.settings.loci, analysis.dataset.sampled.ids)


def predict_genetics(analysis: Analysis[PredictionSettings], folder: Path) -> Findings:
    basis, settings, terrain = analysis.basis, analysis.settings, analysis.dataset.sampled.landscape
    components: list[Prediction] = []
    frequencies: list[Prediction] = []
    if isinstance(basis, FittedProbit):
        shares: Floats = np.empty(0)
        alleles: list[Allele] = []
        if settings.components:
            components, shares = component_maps(
                basis, settings.components, analysis.rng("components")
            )
        if settings.loci:
            frequencies, alleles = frequency_maps(
                basis, settings.loci, analysis.rng(), analysis.progress
            )
    else:
        traits, shares = principal_components(analysis.dataset.observations, settings.components)
        (loci, alleles), count = read_alleles(analysis), len(traits.names)
        kriged = krige(basis, [traits, *loci] if count else loci, analysis.progress)
        components = kriged[:count]
        frequencies = [replace(one, mean=np.clip(one.mean, 0, 1)) for one in kriged[count:]]

    for kind, maps in (("components", components), ("alleles", frequencies)):
        if not maps:
            continue
        if not isinstance(terrain, Network):
            write_bands(folder / f"{kind}", terrain, {one.name: one.mean for one in maps})
            variances = {one.name: one.variance for one in maps}
            write_bands(folder / f"{kind}_variance", terrain, variances)
        figure = prediction_figure(analysis.dataset.sampled, maps[:SHOWN_MAPS])
        save_figure(figure, folder / f"{kind}.png")
    if isinstance(terrain, Network):
        _write_nodes(folder / "nodes.csv", terrain, components + frequencies)
    if alleles:
        columns = ("name", "locus", "frequency", "carrier")
        write_table(folder / "alleles.csv", columns, map(vars, alleles))
    return {
        "draws": len(analysis.basis.draws),
        "shares": {one.name: float(share) for one, share in zip(components, shares, strict=True)},
        "alleles": alleles[:SHOWN_MAPS],
    }


def _write_nodes(path: Path, network: Network, maps: list[Prediction]) -> None:
    columns = ("id", "x", "y", "name", "mean", "variance")
    rows = (
        dict(zip(columns, (node, x, y, one.name, mean, variance), strict=True))
        for one in maps
        for node, (x, y), mean, variance in zip(
            network.ids,
            network.coordinates.tolist(),
            one.mean.tolist(),
            one.variance.tolist(),
            strict=True,
        )
    )
    write_table(path, columns, rows)


def choose_sites(analysis: Analysis[DesignSettings], folder: Path) -> Findings:
    sampled, basis = analysis.dataset.sampled, analysis.basis
    options = designs.read_options(analysis.settings, sampled.nodes, analysis.reader)
    advice = designs.choose_sites(
        basis, options.frame, analysis.settings, analysis.rng(), analysis.progress
    )

    points, crs = options.points[advice.sites], grid_crs(sampled.landscape.grid)
    degrees = points * float("nan") if crs.is_engineering else reproject_points(points, crs, WGS84)
    sites = [
        {"rank": index + 1, "candidate": options.names[site]}
        | dict(zip(("x", "y"), points[index].tolist(), strict=True))
        | dict(zip(("longitude", "latitude"), degrees[index].tolist(), strict=True))
        | {"gain": float(advice.site_gains[index])}
        for index, site in enumerate(advice.sites)
    ]
    write_points(folder / "sites", "sites", sites, sampled.landscape.grid.crs)
    rows = [{"design": name, "reduction": r["mean"], **r} for name, r in advice.reductions.items()]
    write_table(folder / "comparison.csv", ("design", "reduction", "lower", "upper"), rows)

    log_conductance = basis.model.log_conductance(basis.draws.mean(axis=0))
    committed = node_centres(sampled.landscape, options.committed)
    flow = analysis.standing.results.settings.covariance_kind.wording.flow
    figure = design_figure(sampled, points, committed, advice.variance_map, log_conductance, flow)
    save_figure(figure, folder / "design.png")
    return {
        "draws": len(basis.draws),
        "sites": sites,
        "candidates": len(options.names),
        "committed": len(committed),
        "are_pooled": basis.are_pooled,
        "reductions": advice.reductions,
        "random_designs": designs.RANDOM_DESIGNS,
    }
