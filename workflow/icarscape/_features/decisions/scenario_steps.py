"""A scenario's check and its step."""

from pathlib import Path

import numpy as np

from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.analysis import Analysis, Findings
from icarscape._features.decisions.changes import Changes, layer_values, make_changes
from icarscape._features.decisions.figures import scenario_figure
from icarscape._features.decisions.outputs import write_bands
from icarscape._features.decisions.places import Places
from icarscape._features.decisions.scenario_tables import write_scenario_tables
from icarscape._features.decisions.scenarios import compare
from icarscape._features.decisions.settings import ScenarioSettings
from icarscape._features.decisions.steps import places_to_connect
from icarscape._landscape.types import Terrain, as_raster
from icarscape._messages import InputError, Note, counted, listed
from icarscape._models.design import build_design
from icarscape._models.formula import direction_factors, formula_layers, layers_in
from icarscape._models.predictor import Predictor, Smoothing
from icarscape._models.sites import EnvironmentDesign, environment_design
from icarscape._report.style import save_figure

SHOWN_PLACES = 8


def read_changes(analysis: Analysis[ScenarioSettings]) -> Changes:
    formulas = (one.environment or "1" for one in analysis.task.hypotheses.values())
    environment = {name for formula in formulas for name in formula_layers(formula)}
    return make_changes(analysis.settings, analysis.task.maps.layers, analysis.reader, environment)


def _assumed_extent(analysis: Analysis[ScenarioSettings], changes: Changes) -> str:
    per_unit = 2 if analysis.unit == "edge" else 1
    return counted(int(np.count_nonzero(changes.assumed)) // per_unit, analysis.unit)


def _held_layers(hypothesis: HypothesisSettings, changes: Changes) -> list[str]:
    """The changed layers that a direction or `density` reads. Those parts stay as fitted."""
    names = {name for one in direction_factors(hypothesis.formula) for name in layers_in(one.tree)}
    names.update(formula_layers(hypothesis.density or "1"))
    return [name for name in changes.extents if name in names]


def check_scenario(analysis: Analysis[ScenarioSettings]) -> str:
    changes, places = read_changes(analysis), places_to_connect(analysis)
    terrain, observations = analysis.dataset.sampled.landscape, analysis.dataset.observations
    for name, hypothesis in analysis.task.hypotheses.items():
        if hypothesis.weights in changes.extents:
            raise InputError(
                f"'{hypothesis.weights}' gives the `weights` of the hypothesis '{name}', which a "
                "scenario cannot change. Use `assume`, or name another `hypothesis`."
            )
        try:
            predictor, formula = _formula_of(hypothesis, terrain), hypothesis.environment
            environment = environment_design(formula, terrain, observations) if formula else None
        except InputError:  # a faulty hypothesis is reported in its own place
            continue
        _require_formula(predictor, changes, analysis.unit)
        if environment and not _is_defined(environment, terrain, changes, places):
            raise InputError(
                f"`environment: {formula}` is undefined at some of its places, as the log of zero "
                "or of a negative number would be."
            )
        if held := _held_layers(hypothesis, changes):
            text = f"'{name}' keeps its directions and density when {listed(held)} changes."
            analysis.notes.append(Note("warning", text))
    analysis.notes.extend(Note("warning", text) for text in changes.extrapolations.values())
    extents = dict(changes.extents)
    if analysis.settings.assume:
        extents["assumed conductance"] = _assumed_extent(analysis, changes)
    parts = (f"{name} changes in {extent}" for name, extent in extents.items())
    return f"{listed(parts)}, between {counted(len(places.ids), 'place')}"


def _formula_of(hypothesis: HypothesisSettings, terrain: Terrain) -> Predictor:
    """Its formula's part of the predictor. A whole model would need a solver's plan."""
    if not hypothesis.smooth:
        return Predictor(build_design(hypothesis.conductance_formula, terrain))
    smoothing = Smoothing(hypothesis.formula, as_raster(terrain), hypothesis.radii)
    return Predictor(smoothing.design(smoothing.start), smoothing)


def _require_formula(predictor: Predictor, changes: Changes, unit: str) -> None:
    radii = predictor.smoothing.start if predictor.smoothing else np.empty(0)
    undefined = ~np.isfinite(predictor.shift(changes.values, radii)).all(axis=1)
    if count := int(np.sum(undefined.reshape(2, -1).any(axis=0) if unit == "edge" else undefined)):
        raise InputError(
            f"the new values leave the formula undefined in {counted(count, unit)}, as the log of "
            "zero or of a negative number would."
        )


def _is_defined(
    environment: EnvironmentDesign, terrain: Terrain, changes: Changes, places: Places
) -> bool:
    return all(
        np.isfinite(environment.columns_at(term, values, np.concatenate(places.nodes))).all()
        for values in (layer_values(terrain.node_layers), changes.node_values(terrain))
        for term in environment.mapped_terms
    )


def compare_scenario(analysis: Analysis[ScenarioSettings], folder: Path) -> Findings:
    places, basis, changes = places_to_connect(analysis), analysis.basis, read_changes(analysis)
    sampled, environment = analysis.dataset.sampled, basis.environment
    outcome = compare(basis, places, changes, analysis.progress)
    write_bands(folder / "current_change", sampled.landscape, outcome.current_change)
    by_place = write_scenario_tables(folder, places, outcome)
    changed = changes.changed(sampled.landscape, sampled.landscape.layers)
    figure = scenario_figure(sampled, places, changed, outcome.current_change)
    save_figure(figure, folder / "current_change.png")

    in_environment = environment.mapped_layers if environment else set()
    used = {*basis.model.design.layer_names, *in_environment}
    held = _held_layers(basis.hypothesis, changes)
    moves_flow = bool(outcome.resistance.change["mean"].any())
    key = "ratio" if moves_flow or not outcome.distance else "distance_ratio"
    mapped = environment.mapped_terms if environment else []
    smoothing = basis.model.predictor.smoothing
    return {
        "places": len(places.ids),
        "has_areas": any(len(nodes) > 1 for nodes in places.nodes),
        "draws": len(basis.draws),
        "extents": changes.extents,
        "assumed_extent": _assumed_extent(analysis, changes),
        "ignored": [name for name in changes.extents if name not in {*used, *held}],
        "held": held,
        "smoothed": [name for name in changes.extents if smoothing and name in smoothing.names],
        "environment": [name for name in changes.extents if name in in_environment],
        "unmapped": [one for term, one in enumerate(basis.model.sites.terms) if term not in mapped],
        "extrapolations": [text for name, text in changes.extrapolations.items() if name in used],
        "moves_flow": moves_flow,
        "moves_routes": bool(np.nan_to_num(outcome.current_change["mean"]).any()),
        "moves_distance": bool(outcome.distance and outcome.distance.change["mean"].any()),
        "resistance": outcome.resistance.ratio,
        "distance": outcome.distance and outcome.distance.ratio,
        "sample_size": basis.sample_size,
        "migration": outcome.migration,
        "most_affected": sorted(by_place, key=lambda row: -abs(np.log(row[key])))[:SHOWN_PLACES],
    }
