"""A first config for what a folder holds: its datasets or tracks, and their hypotheses."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icarscape._config.study import DatasetSettings
from icarscape._genetics.euclidean import euclidean_notes
from icarscape._io.matching import with_samples_file
from icarscape._landscape.build import build_landscape
from icarscape._landscape.frame import rounded_up
from icarscape._messages import InputError, counted, listed
from icarscape._models.covariances.coalescent import Coalescent
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, Value, assumed, new_name
from icarscape._workflow.starting.found import Findings, Part, PlacesFile
from icarscape._workflow.starting.pairing import Pairing, pair_files, shared_samples
from icarscape._workflow.starting.systems import Located, locate, map_systems
from icarscape._workflow.starting.terrain import CELLS_ACROSS, Atlas, choose_terrain

MANY_LAYERS = 4
_FEW_LOST = 0.05
_PLAIN_STEMS = ("genotypes", "genotype", "geno", "snps", "data", "distances", "fst", "microsats")


@dataclass(frozen=True)
class Draft:
    config: Section  # empty if there is nothing to study
    faults: list[str]  # in the files, which no setting mends


def draft_study(found: Findings) -> Draft:
    """The paths in `found` start from the working directory."""
    pairings = pair_files(found)
    if not pairings:
        for unused in found.maps:
            found.leave_out(unused, "A map, but there are no samples to put on it.")
        return Draft(_movement_study(found) if found.tracks else {}, [])
    for tracks in found.tracks:
        found.leave_out(
            tracks, "Telemetry. To study movement too, see `tracks` in config/README.md."
        )
    matches = {one: one.match for one in pairings if one.match}
    located = {
        one: locate(m.places, m.extent(one.genetic), found.maps) for one, m in matches.items()
    }
    atlas = _atlas(found, list(located.values()), [match.places for match in matches.values()])
    datasets: dict[str, Pairing] = {}
    for one in pairings:
        name = new_name(_name_of(one.genetic), datasets, "dataset")
        datasets[name] = one
        role = f"the dataset '{name}': {one.genetic.description}"
        found.use(one.genetic, role + (", with their places" if one.has_own_places else ""))
    layers: dict[str, list[str]] = {name: [] for name in datasets}
    for name, one in datasets.items():
        if one.match:
            how = "order" if one.match.is_by_order else "name"
            if not one.has_own_places:
                role = f"the places of the samples of '{name}', matched by {how}"
                found.use(one.match.places, role)
            terrain = choose_terrain(one.genetic, located[one], atlas)
            one.keys |= located[one].keys | terrain.keys
            layers[name] = terrain.layers
            if terrain.can_be_tried and one.genetic.is_whole and not one.faults:
                _try_grid(one)
    config = {
        "model": _model(pairings),
        "seed": Remarked(1, "The same seed gives the same results."),
        "datasets": {
            name: Remarked(one.keys, _overlap(name, datasets)) for name, one in datasets.items()
        },
        **_questions(layers),
        "inference": {"method": Remarked("ml", "Or mcmc, which takes far longer.")},
    }
    faults = [f"Dataset '{name}': {text}" for name, one in datasets.items() for text in one.faults]
    return Draft(config, faults)


def _name_of(file: Part) -> str:
    is_plain = file.stem.lower() in _PLAIN_STEMS
    return file.path.absolute().parent.name if is_plain else file.stem


def _atlas(found: Findings, located: list[Located], used: list[PlacesFile]) -> Atlas:
    taken = {one.label for one in used}
    maps = [one for one in found.maps if one.label not in taken] if located else []
    for one in found.maps if not located else ():
        found.leave_out(one, "A map. Once the samples have places, add it under `layers`.")
    outlines = [one for one in found.places if one.may_be_outline and one.label not in taken]
    return Atlas(found, maps, map_systems(maps, located), outlines)


def _try_grid(pairing: Pairing) -> None:
    """Build the landscape as `check` will, to find the samples that miss it."""
    settings = DatasetSettings(**assumed(pairing.keys))
    try:
        samples = (
            pairing.distances.attributes
            if pairing.distances
            else with_samples_file(pairing.genetic.samples, settings)
        )
        try:
            build_landscape(settings, samples)
        except InputError as error:
            kept = build_landscape(settings.model_copy(update={"off_grid": "drop"}), samples)
            lost = len(samples.ids) - len(kept.ids)
            answers: dict[Value, str] = {
                "drop": f"to leave out {lost:,} of the {len(samples.ids):,} samples",
                "snap": "to move those that have places to the nearest cell with data",
                "error": "once you have corrected the files",
            }
            pairing.keys["off_grid"] = Doubt(
                " ".join(error.problems), answers, lost > _FEW_LOST * len(samples.ids)
            )
    except InputError as error:
        pairing.faults += error.problems


def _model(pairings: list[Pairing]) -> Remarked | Doubt:
    matrices = [one for one in pairings if one.genetic.key == "distances"]
    if not matrices:
        return Remarked(
            Coalescent.name, "Effects on migration, and barriers that no layer explains."
        )
    answers: dict[Value, str] = {
        Coalescent.name: "for Smouse-Peakall distances, or mean squared differences such as EEMS's",
        "hanks-hooten": "for F_ST, Nei's or any other genetic distance",
    }
    evidence = (
        f"Nothing says what {listed(one.genetic.label for one in matrices)} measures. It must be a "
        "genetic distance, and the coalescent model holds only for squared differences between "
        "individuals' genotypes."
    )
    if any(one.distances and euclidean_notes(one.distances.matrix) for one in matrices):
        evidence += " These values are not Euclidean, as such differences would be."
        answers = dict(reversed(answers.items()))
    return Doubt(evidence, answers, needs_answer=True)


def _overlap(name: str, datasets: dict[str, Pairing]) -> str:
    shared = [
        f"{counted(count, 'sample')} with '{other}'"
        for other, one in datasets.items()
        if other != name and (count := shared_samples(datasets[name], one))
    ]
    if not shared:
        return ""
    return f"It shares {listed(shared)}, so their results are not independent evidence."


def _questions(layers: dict[str, list[str]]) -> Section:
    """A hypothesis for each layer, and a search to switch on for each dataset that has many."""
    hypotheses: Section = {"anywhere": Remarked("1", "No layer: distance, and a map of barriers.")}
    for layer in dict.fromkeys(name for names in layers.values() for name in names):
        owners = [dataset for dataset, names in layers.items() if layer in names]
        is_everywhere = len(owners) == len(layers)
        hypotheses[layer] = layer if is_everywhere else {"formula": layer, "datasets": owners}
    remark = (
        "What might make the land easier or harder for genes to cross. Each has a name and a "
        "formula, in which + joins layers and s(layer) is a smooth curve."
    )
    section: Section = {"hypotheses": Remarked(hypotheses, remark)}
    searches = {
        name: {"dataset": name, "most_layers": 3}
        for name, names in layers.items()
        if len(names) >= MANY_LAYERS
    }
    if searches:
        remark = "To find which few of the layers matter together, switch on these lines."
        section["searches"] = Remarked(searches, remark, is_off=True)
    return section


def _movement_study(found: Findings) -> Section:
    """For a folder with telemetry and no genetic data."""
    located = {
        one: locate(one, np.asarray(one.table.coordinates), found.maps) for one in found.tracks
    }
    atlas = _atlas(found, list(located.values()), found.tracks)
    tracks: Section = {}
    layers = {}
    for one, own in located.items():
        name = new_name(one.stem, tracks, "tracks")
        animals = counted(len(set(one.table.ids)), "animal")
        found.use(one, f"the tracks '{name}': telemetry of {animals}")
        terrain = choose_terrain(one, own, atlas)
        layers[name] = terrain.layers
        size = rounded_up(max(float(own.sides().max()) / CELLS_ACROSS, 1))
        remark = "The cell size in metres. Effects depend on it, so try others."
        fixes: dict[str, Path] = {"fixes": one.path}
        tracks[name] = fixes | own.keys | terrain.keys | {"resolution": Remarked(size, remark)}
    movement: Section = {"anywhere": "persistence"}
    for layer, _ in atlas.layers.values():
        owners = [name for name, own_layers in layers.items() if layer in own_layers]
        formula = f"{layer} + persistence"
        is_everywhere = len(owners) == len(tracks)
        movement[layer] = formula if is_everywhere else {"formula": formula, "tracks": owners}
    return {
        "seed": Remarked(1, "The same seed gives the same results."),
        "tracks": tracks,
        "movement": Remarked(movement, "What might make an animal hurry or linger."),
    }
