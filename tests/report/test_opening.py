"""The page's own parts: the table of effects, the warnings, the outline and the pictures."""

import math
from dataclasses import replace

import numpy as np
import pytest

from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.summary import layer_effect
from icarscape._landscape.geometry import write_map
from icarscape._messages import Note
from icarscape._report.cautions import Caution, Weight, gathered_cautions, merged
from icarscape._report.effects import Change, effect_table
from icarscape._report.interactive.study_views import dataset_views
from icarscape._report.interactive.views import ResultRaster
from icarscape._report.outline import folded, outlined
from icarscape._report.pictures import fit_pictures
from icarscape._report.section import Section
from icarscape._report.verdict import verdict
from icarscape._report.words import change
from icarscape._selection.layer_results import PossibleEffects
from tests.report.test_verdict import hypothesis, layer, results
from tests.support.studies import model_of, simulated_problem

PROBLEM = simulated_problem(0)
WIDE = PossibleEffects(1.0, -1.5, 0.9, 2.0)


def fitted(formula, loglik, slope, term="rain"):
    """A hypothesis with a narrow interval around the slope, and with a map."""
    design, layers = model_of(PROBLEM, formula).design, PROBLEM.landscape.layers
    count = design.at({name: layers[name].values[:1] for name in design.layer_names}, 1).shape[1]
    draws = np.random.default_rng(0).normal(slope, 0.01, (200, count))
    one, effect = hypothesis(formula, 3, loglik), layer_effect(term, design, layers, draws)
    bands = slope * layers[term].values + np.array([[0], [-1], [1]])
    return replace(one, summary=replace(one.summary, effects=(effect,), relative_map=bands))


def only_change(study):
    (row,) = effect_table([study]).rows
    return row.findings["d"].changes.get(row.comparison)


@pytest.mark.parametrize("needs", [(), ("height",)])
def test_a_supported_effect_is_the_one_in_the_verdict_s_sentence(needs):
    study = results(
        [layer("rain", 0.01, conditional_on=needs)],
        worse=fitted("rain", -95, 2.0),
        better=fitted("rain", -90, -1.0),
        both=fitted("rain + height", -99, 0.5),
    )
    shown, said = only_change(study), " ".join(verdict(study).points)
    assert (shown.estimate > 0) == bool(needs)
    assert all(change(value) in said for value in (shown.estimate, shown.lower, shown.upper))


def only_note(study):
    return effect_table([study]).rows[0].findings["d"].note


def with_lasso(one, is_sampled=True):
    settings = HypothesisSettings(formula=one.settings.formula, priors={"lasso": True})
    summary = replace(one.summary, posterior=object() if is_sampled else None)
    return replace(one, settings=settings, summary=summary)


def test_a_size_comes_from_a_lasso_only_for_want_of_another_and_then_says_so():
    tests, shrunk = [layer("rain", 0.01)], with_lasso(fitted("rain", -90, -1.0))
    alone = results(tests, shrunk=shrunk)
    assert only_change(alone).estimate < 0 and "do not quote" in only_note(alone)
    assert "do not quote its size" in verdict(alone).points[0]
    assert "lasso" in dataset_views("d", alone.dataset.sampled, alone, []).surfaces[0].caption

    both = results(tests, shrunk=shrunk, plain=fitted("rain", -95, 2.0))
    assert only_change(both).estimate > 0 and not only_note(both)
    assert (
        verdict(both).points[0].endswith("higher). The estimate comes from the hypothesis 'plain'.")
    )

    unsampled = results(tests, shrunk=with_lasso(fitted("rain", -90, -1.0), is_sampled=False))
    assert not only_note(unsampled) and "lasso" not in verdict(unsampled).points[0]


@pytest.mark.parametrize("widths, steps, is_doubted", [(3, 1, True), (1, 1, False), (3, 3, False)])
def test_an_interval_is_compared_with_the_test_s_for_the_same_rise(widths, steps, is_doubted):
    wet = fitted("rain", -90, 1.0)
    (effect,) = wet.summary.effects
    possible = PossibleEffects(steps * effect.step, 0, widths * np.ptp(effect.per_step), 1)
    study = results([layer("rain", 0.01, possible=possible)], wet=wet)
    assert ("less sure" in only_note(study)) == is_doubted
    assert ("less sure" in verdict(study).points[0]) == is_doubted


def test_the_table_shares_the_verdict_s_doubt_about_sample_sizes():
    study = results([layer("rain", 0.01)], wet=fitted("rain", -90, 1.0))
    seen = study.dataset.observations
    rain = PROBLEM.landscape.layers["rain"].values[seen.nodes]
    uneven = replace(seen, sizes=np.where(rain > np.median(rain), 20.0, 2.0))
    feigned = replace(study, dataset=replace(study.dataset, observations=uneven))
    assert "feign" in only_note(feigned) and "feign" in verdict(feigned).points[0]
    assert not only_note(study)


def test_an_unsupported_layer_has_the_test_s_range_and_never_the_fit_s_interval():
    wet = fitted("rain", -90, 2.0)
    study = results([layer("rain", 0.4, possible=WIDE)], wet=wet)
    assert only_change(study) == Change(None, -1.5, 0.9)
    assert only_change(study).interval == "÷4.5 to ×2.5"
    assert only_change(results([layer("rain", 0.4)], wet=wet)) is None
    stand_in = layer("rain", 0.01, 0.5)
    assert only_change(results([stand_in], wet=wet)) is None


def test_datasets_share_a_step_and_the_strongest_evidence_comes_first():
    first = results([layer("height", 0.6), layer("rain", 0.4, possible=WIDE)])
    second = replace(results([layer("rain", 0.2, possible=replace(WIDE, step=2.0))]), name="e")
    rain, height = effect_table([first, second]).rows
    assert (rain.layer, rain.comparison, list(height.findings)) == ("rain", "per 1 unit", ["d"])
    assert rain.findings["e"].changes == {"per 1 unit": Change(None, -0.75, 0.45)}


def test_the_map_never_opens_on_an_unsupported_fit():
    def views(p):
        study = results(
            [layer("rain", p)], wet=fitted("rain", -90, 1), flat=hypothesis("1", 2, -99)
        )
        return dataset_views("d", study.dataset.sampled, study, [])

    supported, unsupported = views(0.01), views(0.4)
    assert supported.opening_layer is None
    assert list(PROBLEM.landscape.layers)[unsupported.opening_layer] == "rain"
    assert "base no decision" in unsupported.surfaces[0].caption
    assert "base no decision" not in supported.surfaces[0].caption
    assert np.allclose(supported.surfaces[1].values, 1)


def test_the_map_lists_only_results_that_have_values_and_opens_on_none_of_them(tmp_path):
    sampled, rasters = results([]).dataset.sampled, []
    land = replace(sampled.landscape, layers={})
    for name, value in ("failed", np.nan), ("current", 1.0):
        file = tmp_path / f"{name}.tif"
        write_map(file, {"mean": land.to_raster(np.full(land.cell_count, value))}, land.grid)
        rasters.append(ResultRaster(str(file), "d", name, "Currents"))
    views = dataset_views("d", replace(sampled, landscape=land), None, rasters)
    assert [one.title for one in views.surfaces] == ["current"] and views.opening_layer == 0


def test_warnings_go_from_the_gravest_and_none_is_lost():
    study = results(
        [layer("rain", 0.01)],
        wet=hypothesis("rain", 3, 0, "unidentified"),
        flat=hypothesis("1", 2, -100),
    )
    notes = (Note("warning", "Odd file."), Note("info", "Plain."))
    study = replace(study, dataset=replace(study.dataset, notes=notes))
    section = Section("", "d", cautions=("Two lineages. Split them.",))
    found = gathered_cautions([(study, [*verdict(study).cautions, "One way."])], [section])
    assert [(one.weight, one.lead) for one in found] == [
        (Weight.GRAVE, "One way."),
        (Weight.GRAVE, "Two lineages."),
        (Weight.SIZES, "Not ranked (cannot be estimated): 'wet'."),
        (Weight.DATA, "Odd file."),
    ]


def test_one_matter_is_said_once_with_each_dataset_s_own_numbers():
    texts = {"a": "Found 2 clones. Drop them.", "b": "Found 9 clones. Drop them."}
    texts |= {"c": texts["a"], "d": "Found a gap. Fill it."}
    clones, gap = merged(Caution(Weight.GRAVE, name, text) for name, text in texts.items())
    assert [(case.datasets, case.text) for case in clones.cases] == [
        (["a", "c"], "Found 2 clones."),
        (["b"], "Found 9 clones."),
    ]
    assert (clones.shared, clones.other_datasets, gap.shared) == ("Drop them.", ["b"], "Fill it.")


def test_every_heading_gets_a_link_of_its_own():
    section = folded("<h3>&lt;b&gt; <i>x</i></h3><p>text</p>")
    html, (first, second) = outlined(f'<h2 id="a">A</h2>{section}<h3>B</h3><h2>C</h2><h3>D</h3>')
    entries = [first, *first.parts, second, *second.parts]
    assert [entry.title for entry in entries] == ["A", "<b> x", "B", "C", "D"]
    assert all(html.count(f'id="{entry.anchor}"') == 1 for entry in entries)
    assert "</h3></summary><p>text</p></details>" in html


def test_pictures_beyond_the_budget_are_the_lesser_fits_checks(tmp_path):
    folders = [(tmp_path / str(place), place) for place in range(3)]
    for folder, _ in folders:
        folder.mkdir()
        for name in ("traces", "conductance"):
            (folder / f"{name}.png").write_bytes(bytes(300))

    def left_out(budget):
        return [one.left_out for one in fit_pictures(folders, budget).values()]

    both = ["conductance.png", "traces.png"]
    assert left_out(math.inf) == [[], [], []]
    assert left_out(1601) == [[], ["traces.png"], ["traces.png"]]
    assert left_out(0) == [[], both, both]
