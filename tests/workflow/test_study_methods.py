"""Each analysis that a study ran has a paragraph of methods, which follows its settings."""

from dataclasses import replace

import numpy as np
import pytest

from icarscape._families.fit import failed_fit
from icarscape._features.correlograms.report import missing_section
from icarscape._features.registry import FEATURES, StudySettings
from icarscape._features.searches.report import search_section
from icarscape._features.searches.results import SearchResults
from icarscape._features.searches.settings import SearchTask
from icarscape._fitting.summary import Summary
from icarscape._genetics.load import genetic_distances
from icarscape._workflow import methods
from tests.report.prose import check_citations, check_prose
from tests.report.test_verdict import hypothesis, layer, results

DATASET = {"genotypes": "snps.csv", "samples": "places.csv", "layers": {"rain": "rain.tif"}}
TRACKS = {"elk": {"fixes": "elk.csv", "resolution": 100, "centres": {"kills": {"clusters": True}}}}
POWER = {"layer": "rain", "factor": 2, "samples": 50, "loci": 10}
ANALYSES = {
    "hypotheses": {"flat": "1", "wet": "rain"},
    "selection": {"mantel": True, "grid_search": {"wet": [-1, 0, 1]}},
    "searches": {
        "all": {"scales": [500], "curves": True},
        "few": {"layers": "rain", "screen": False},
    },
    "correlograms": {
        "sexes": {"dataset": "d", "group_by": "sex", "classes": [50, 900], "by_locus": True},
        "kin": {"dataset": "d", "statistic": "kinship", "within": "site"},
    },
    "currents": {
        "pairs": {"between": "parks.gpkg"},
        "window": {"radius": 2000, "hypothesis": "flat"},
    },
    "scenarios": {
        "dry": {"layers": {"rain": {"value": "0"}}, "assume": {"where": "road.gpkg", "factor": 0.1}}
    },
    "restoration": {"best": {}},
    "predictions": {"map": {"loci": ["snp1"]}},
    "designs": {"next": {"sites": 1}},
    "power": {
        "rain": POWER | {"samples": [50, 100]},
        "trees": POWER | {"data": "coalescent", "markers": "microsatellites", "migrants": 3},
    },
    "origins": {"strays": {}},
    "scans": {"wet": {"environment": "rain", "false_discovery_rate": 0.1}},
    "tracks": TRACKS,
    "movement": {
        "a": "persistence",
        "b": {"formula": "persistence", "method": "mcmc", "lasso": True},
    },
}


def paragraphs(keys, sections=(), **fits):
    study = StudySettings.model_validate(keys)
    found = {"d": results([layer("rain", 0.01)], **fits)} if fits else {}
    return {one.heading: one for one in methods.study_methods(study, found, sections)}


def fitted(formula, loglik):
    one = hypothesis(formula, 3, loglik)
    fit = replace(one.summary.fit, names=("a",), roles=("coefficients",), estimates=np.zeros(1))
    return replace(one, summary=Summary(fit))


@pytest.fixture(scope="module")
def everything():
    keys = {"datasets": {"d": DATASET}} | ANALYSES
    return paragraphs(keys, flat=fitted("1", -100), wet=fitted("rain", -90))


def test_every_paragraph_is_whole_and_cites_what_it_names(everything):
    assert len(everything) == 19
    for one in everything.values():
        check_prose(one)
        check_citations(one)


@pytest.mark.parametrize(
    ("heading", "said", "unsaid"),
    [
        ("Search 'all'", "Gaussian weights over 500 m", "All models were fitted"),
        ("Search 'few'", "All models were fitted", "square"),
        ("Correlogram", "up to 8 distance classes", "heterogeneity"),
        ("Correlogram 'sexes'", "ended at 50 and 900 m", "up to"),
        ("Currents 'pairs'", "hypothesis 'wet'", "moving window"),
        ("Currents 'window'", "hypothesis 'flat'", "all pairs"),
        ("Scenario 'dry'", "We set rain to 0. We assumed", "replaced"),
        ("Correlogram 'kin'", "kinship coefficient of Loiselle", "Smouse & Peakall"),
        ("Correlogram 'kin'", "among the places within each site", "at random"),
        ("Power 'rain'", "199 displaced copies", "structured coalescent"),
        ("Power 'rain'", "by 2 for each standard deviation of rain", "N·m"),
        ("Power 'trees'", "microsatellite genotypes from the structured", "each combination"),
        ("Power 'trees'", "N·m was 3. Power was", "displaced copies"),
        ("Power 'trees'", "the same tests as the real data", "fitted model"),
        ("Sampling design 'next'", "evenly spread candidates", "already chosen"),
        ("Scan 'wet'", "rate of 10%", "not sound"),
        ("Tracks 'elk'", "Bayesian lasso", "stacked"),
    ],
)
def test_a_paragraph_follows_its_settings_and_its_fit(everything, heading, said, unsaid):
    assert said in everything[heading] and unsaid not in everything[heading]


def test_an_analysis_of_a_failed_fit_is_not_described_as_made():
    keys = {"datasets": {"d": DATASET}, "hypotheses": {"flat": "1"}, "origins": {"strays": {}}}
    failed = replace(fitted("1", -100), summary=Summary(failed_fit("It broke.", 40)))
    text = paragraphs(keys, flat=failed)["Origins 'strays'"]
    assert "was not made" in text and "kriging" not in text


def test_an_analysis_owns_up_to_a_layer_that_is_not_supported():
    study = {"datasets": {"d": DATASET}, "hypotheses": {"wet": "rain"}, "currents": {"all": {}}}
    for p, is_said in (0.4, True), (0.01, False):
        found = {"d": results([layer("rain", p)], wet=fitted("rain", -90))}
        text = methods.study_methods(StudySettings.model_validate(study), found)[-1]
        assert ("do not support an effect of rain" in text) == is_said


def test_an_analysis_that_broke_down_is_not_described_as_made(tmp_path):
    keys = {"datasets": {"d": DATASET}} | ANALYSES
    task = SearchTask.of(StudySettings.model_validate(keys), "few")
    sections = [
        missing_section("d", ["All samples are in one place."], ()),
        search_section(task, SearchResults(failure="It broke."), tmp_path, {}),
    ]
    found = paragraphs(keys, sections, flat=fitted("1", -100), wet=fitted("rain", -90))
    unmade = {heading for heading, text in found.items() if "gave no result" in text}
    assert unmade == {"Correlogram", "Search 'few'"} and not found["Search 'few'"].cited


def test_a_study_without_fits_still_names_the_software_and_its_seed():
    assert "random seed 5" in paragraphs({"tracks": TRACKS, "seed": 5})["Software"]


def test_a_dataset_without_hypotheses_has_its_distance_filters_and_gaps_described(tmp_path):
    file = tmp_path / "snps.csv"
    file.write_text(
        "id,x,y,L1,L2,L3\na,0,0,0,1,NA\nb,9,0,1,2,NA\nc,0,9,2,NA,NA\nd,9,9,1,0,1\ne,5,5,0,1,NA\n"
    )
    keys = {"genotypes": file, "crs": "EPSG:32631", "max_missing_per_locus": 0.5}
    study = StudySettings.model_validate({"datasets": {"d": keys | {"missing": "mean"}}})
    unfitted = [("d", genetic_distances(study.datasets["d"]))]
    first = methods.study_methods(study, {}, unfitted=unfitted)[0]
    check_prose(first)
    assert first.heading == "Genetic distances" and first.cited == {"smouse1999"}
    assert "between 5 samples at 2 variable loci" in first
    assert "loci missing in over 50% of samples (n = 1)" in first
    assert "Missing genotypes (10.0%) were replaced by the mean" in first


def test_every_feature_with_an_analysis_of_its_own_is_described():
    packages = {type(feature).__module__.split(".")[2] for feature in FEATURES}
    described = {one.__module__.split(".")[2] for one in methods._OF_FEATURES}
    assert packages - described == {"comparison", "resolutions"}  # which only show other fits
