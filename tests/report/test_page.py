"""The whole page, for every kind of made-up result."""

import re
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

from icarscape._report.page import DatasetPart, render_report
from icarscape._report.section import Section
from tests.report.test_opening import WIDE, fitted
from tests.report.test_sentences import studies
from tests.report.test_verdict import hypothesis, layer, results
from tests.support.browser import LAPTOP, PHONE, browser, opened, overflows  # noqa: F401


def page_of(folder, *all_results, sections=()):
    hypotheses = {name: one.settings for r in all_results for name, one in r.hypotheses.items()}
    names = [results.name for results in all_results]
    study = SimpleNamespace(
        hypotheses=hypotheses,
        datasets=dict.fromkeys(names),
        seed=1,
        subjects=lambda: names,
        fits=lambda: [(r.name, name) for r in all_results for name in r.hypotheses],
    )
    parts = [
        DatasetPart(r, folder, {name: folder / r.name / name for name in r.hypotheses})
        for r in all_results
    ]
    return render_report(study, parts, list(sections), [], [])


def first_screen(html):
    return html[html.index("<header>") : html.index("<main>")]


@pytest.mark.parametrize("start", range(5, 330, 36))
def test_each_link_has_one_target_and_each_value_is_worded(tmp_path, start):
    picked = (studies()[start + step] for step in (0, 1, 25)[: 1 + start // 36 % 3])
    html = page_of(tmp_path, *(replace(one, name=n) for n, one in zip("abc", picked, strict=False)))
    ids = Counter(re.findall(r' id="([^"]*)"', html))
    links = re.findall(r'href="#([^"]*)"', html)
    assert links and all(ids[link] == 1 for link in links)
    assert not re.search(r"\b(nan|inf|None|True|False)\b", html[: html.index("<script>")])


def test_the_first_screen_leads_to_the_warnings_about_sizes(tmp_path):
    sound = {"wet": fitted("rain", -90, 1), "flat": hypothesis("1", 2, -100)}
    assert "could change" not in first_screen(page_of(tmp_path, results([], **sound)))

    study = results([], **sound, odd=hypothesis("height", 3, 0, "unidentified"))
    lineages = Section("", "d", cautions=("Two lineages. Split them.",))
    html = page_of(tmp_path, study, sections=[lineages])
    (target,) = re.findall(r'"#([^"]*)">1 further warning</a> could change', first_screen(html))
    assert re.search(rf'id="{target}">\s*<p>Not ranked', html)


def test_effects_sort_by_their_size_whether_estimated_or_only_possible(tmp_path):
    tests = [layer("rain", 0.01), layer("height", 0.4, possible=WIDE)]
    study = results(tests, wet=fitted("rain", -90, 1))
    keys = re.findall(r'(?:supported|idle)" data-sort="(.*?)"', page_of(tmp_path, study))
    estimate = study.hypotheses["wet"].summary.effects[0].per_step[0]
    assert list(map(float, keys)) == pytest.approx([estimate, -0.3])


@pytest.mark.parametrize(
    "flow, lower, is_rough", [("", -1.5, True), ("", -0.5, False), ("migration", -1.5, False)]
)
def test_a_plain_circuit_s_wide_range_is_called_rough(tmp_path, flow, lower, is_rough):
    test = layer("rain", 0.4, possible=replace(WIDE, lower=lower))
    study = results([test], flat=hypothesis("1", 2, -100))
    study = replace(study, layer_tests=replace(study.layer_tests, flow=flow))
    assert ("rough beyond a factor" in first_screen(page_of(tmp_path, study))) == is_rough


def test_a_study_with_no_genotypes_opens_with_its_own_findings(tmp_path):
    tracks = Section('<h2 id="t">Tracks</h2>', headline="Fishers avoid roads.", anchor="t")
    html = page_of(tmp_path, sections=[tracks])
    assert '"headline">Fishers avoid roads.' in first_screen(html) and "#_glossary" not in html


def test_backticks_mark_settings_but_stay_in_names(tmp_path):
    section = Section("", "d", cautions=("O`Neil and D`Arcy are clones. Set `max_kinship`.",))
    html = page_of(tmp_path, results([], flat=hypothesis("1", 2, -100)), sections=[section])
    assert "O`Neil and D`Arcy are clones. Set <code>max_kinship</code>." in html


@pytest.mark.slow
@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_three_datasets_of_twelve_layers_are_all_in_sight(browser, tmp_path, width):  # noqa: F811
    largest = [one for one in studies() if len(one.layer_tests.tests) == 12][-3:]
    names = "Ningaui_microsatellites", "Pseudomys_microsatellites", "Sminthopsis_snps"
    named = (replace(one, name=name) for one, name in zip(largest, names, strict=True))
    (file := tmp_path / "page.html").write_text(page_of(tmp_path, *named), "utf-8")
    with opened(browser, file, width) as page:
        box = page.locator("#_effects").bounding_box()
        assert page.locator("#_effects th").count() == 4
        assert box["x"] + box["width"] <= width and not overflows(page)
