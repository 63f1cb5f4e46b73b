"""Each locus's correlogram, the test between loci, and their files."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import sparse, stats
from scipy.spatial.distance import pdist, squareform

from icarscape._features.correlograms import steps
from icarscape._features.correlograms.locus_curves import sum_loci
from icarscape._features.correlograms.locus_outliers import (
    _with_observed_tail,
    against_the_others,
    compare_loci,
)
from icarscape._features.correlograms.locus_report import write_loci
from icarscape._features.correlograms.locus_results import measure_loci
from icarscape._features.correlograms.samples import check_correlograms
from icarscape._features.correlograms.settings import CorrelogramTask, LocusTask
from icarscape._features.registry import load_study
from icarscape._genetics.load import genetic_distances
from icarscape._messages import InputError
from tests.features.correlograms import paper
from tests.features.correlograms.loci import block_of, sums_of
from tests.features.correlograms.populations import design_of, genetics_of

CLASSES = [0.2, 0.4, 0.8]


def scattered(seed, loci=9, alleles=5, ploidy=2, animals=80):
    """Genotypes with no structure, and places in a square metre."""
    rng = np.random.default_rng(seed)
    return rng.integers(alleles, size=(loci, animals, ploidy)), rng.random((animals, 2))


def test_a_case_solved_by_hand():
    """Four animals 1 m apart in a row. Both loci have the deviations ±1, so r is the mean product
    of a class's pairs, plus 1/3. The third is untyped in the last animal."""
    dosages = np.array([[2, 2, 0, 0], [2, 0, 2, 0], [2, 1, 0, -1]])
    calls = np.where(dosages[..., None] < 0, -1, dosages[..., None] > np.arange(2))
    points = [[0, 0], [1, 0], [2, 0], [3, 0]]
    sums = sums_of(calls, points, classes=[1, 2, 3])
    expected = [[2 / 3, -2 / 3, -2 / 3], [-2 / 3, 4 / 3, -2 / 3], [1 / 2, -1 / 2, np.nan]]
    np.testing.assert_allclose(sums.r, expected)
    assert sums.pairs.tolist() == [[3, 2, 1], [3, 2, 1], [2, 1, 0]]
    np.testing.assert_allclose(sums.weights[:, 0], [6 / 14, 6 / 14, 2 / 14])
    both = sums_of(calls[:2], points, classes=[1, 2, 3])
    np.testing.assert_allclose(both.multilocus_r, [0, 1 / 3, -2 / 3], atol=1e-12)


@pytest.mark.parametrize(("ploidy", "alleles"), [(1, 2), (2, 2), (2, 5), (4, 3)])
def test_each_curve_is_the_papers_for_the_samples_typed(ploidy, alleles):
    calls, points = scattered(1, 4, alleles, ploidy)
    calls[np.random.default_rng(2).random(calls.shape[:2]) < 0.2] = -1
    sites = np.repeat(["a", "b"], [30, 50])
    sums = sums_of(calls, points, None, sites, classes=CLASSES)
    for locus, r in zip(calls, sums.r, strict=True):
        counts = (locus[..., None] == np.arange(alleles)).sum(axis=1)
        parts = [(locus[:, 0] >= 0) & (sites == site) for site in "ab"]
        own = [(squareform(pdist(counts[rows], "sqeuclidean")), points[rows]) for rows in parts]
        np.testing.assert_allclose(r, paper.pooled_r(own, CLASSES), atol=1e-12)


def test_structure_and_its_chance_value_match_their_definitions():
    calls, points = scattered(3, 2, animals=30)
    calls[0, :6] = -1
    sums = sums_of(calls, points, classes=CLASSES)
    nearness = np.log(0.8 / np.array([0.1, 0.3, 0.6, 0.8]))[np.searchsorted(CLASSES, pdist(points))]
    values, vectors = np.linalg.eigh(-2 * paper.covariance(squareform(nearness - nearness.mean())))
    kernel = ((vectors * np.maximum(values, 0) / values.max()) @ vectors.T)[6:, 6:]
    counts = (calls[0, 6:, :, None] == np.arange(5)).sum(axis=1)
    centred, rng = counts - counts.mean(axis=0), np.random.default_rng(0)
    orders = [centred, *(rng.permutation(centred) for _ in range(2000))]
    own, *shuffled = (np.trace(y.T @ kernel @ y) / np.sum(y**2) for y in orders)
    assert sums.structure[0] == pytest.approx(own, rel=1e-5)
    assert sums.chance[0] == pytest.approx(np.mean(shuffled), abs=4 * stats.sem(shuffled))


def test_blocks_do_not_matter():
    calls, points = scattered(4)
    block, members = block_of(calls), sparse.csr_array(np.eye(80))
    design = design_of(genetics_of(block.counts.T.astype(float)), points)
    halves = [block.take_loci(np.arange(9) < 4), block.take_loci(np.arange(9) >= 4)]
    whole, split = (compare_loci(sum_loci(one, members, design)) for one in ([block], halves))
    np.testing.assert_allclose(split.p_value, whole.p_value, rtol=1e-5)


def test_t_is_that_of_one_score_against_the_rest():
    scores = np.random.default_rng(5).normal(size=9)
    slow = [stats.ttest_ind([own], np.delete(scores, at))[0] for at, own in enumerate(scores)]
    np.testing.assert_allclose(against_the_others(scores), slow)


def test_a_heavy_tail_is_not_taken_for_outliers():
    rng = np.random.default_rng(6)
    sides = rng.uniform(0, 0.5, (400, 500)) ** 2
    assert np.mean(sides.min(axis=1) <= 0.05 / 1000) > 0.9
    named = [_with_observed_tail(side, 1000).min() <= 0.05 / 1000 for side in sides]
    assert np.mean(named) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 400)


@pytest.mark.parametrize(("loci", "alleles"), [(9, 5), (600, 2)])
def test_a_locus_that_follows_the_map_stands_out(loci, alleles):
    calls, points = scattered(7, loci, alleles, animals=150)
    calls[3] = (points[:, :1] > 0.5) * 1
    calls[4, 1:], calls[4, 0] = 0, 1
    calls[5, 30:] = -1
    tests = compare_loci(sums_of(calls, points))
    assert tests.outliers[0] == 3 and tests.t[3] > 0
    assert tests.notes[4:6] == ("too few samples differ from the rest", "too few samples are typed")
    assert tests.tested == loci - 2


def study_of(calls, points, dataset=None, **settings):
    """Write the genotypes, and give the config. A site is a strip of the square."""
    header = ",".join(["id,site,x,y", *(f"L{locus}" for locus in range(len(calls)))])
    rows = [
        f"m{at},s{int(8 * x)},{1000 * x},{1000 * y},"
        + ",".join("/".join(map(str, call + 1)) for call in calls[:, at])
        for at, (x, y) in enumerate(points)
    ]
    Path("genotypes.csv").write_text("\n".join([header, *rows]))
    return {
        "datasets": {"d": {"genotypes": "genotypes.csv", **(dataset or {})}},
        "correlograms": {"c": {"dataset": "d", "by_locus": True, "permutations": 99, **settings}},
    }


def both_of(config):
    """The correlogram's own curve, and its loci with their task."""
    study = load_study(overrides=config)
    genetics, task = genetic_distances(study.datasets["d"]), LocusTask.of(study, "c")
    whole = steps.measure(CorrelogramTask.named(study, "c"), genetics, genetics.attributes)
    return whole.all_curves[-1], task, measure_loci(task, genetics)


def written(config):
    files = {key: Path(f"{key}.csv") for key in ("table", "curves", "outliers")}
    return write_loci(*both_of(config)[1:], files | {"figure": Path("loci.png")})


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("ploidy", "dataset"), [(2, {}), (4, {}), (2, {"distance": "allele-frequency"})]
)
def test_the_loci_combine_to_the_multilocus_curve(ploidy, dataset):
    calls, points = scattered(8, ploidy=ploidy)
    calls[:3] %= 2
    whole, _, loci = both_of(study_of(calls, points, dataset, classes=[200, 400, 800]))
    np.testing.assert_allclose(loci.sums.multilocus_r, whole.r, atol=1e-12)
    np.testing.assert_allclose(loci.mean_distance, whole.mean_distance)


def test_the_report_names_the_locus_and_its_file_leaves_it_out():
    calls, points = scattered(9, 24, animals=120)
    calls[2] = (points[:, :1] > 0.5) * 1
    section = written(study_of(calls, points))
    assert "1 of the 24 loci tested stands out" in section.headline
    assert section.points == ("More spatial structure than the other loci: L2.",)
    assert "null alleles" in section.html and "exclude_loci: resources/" in section.html
    assert len(rows_of("table.csv")) == 24 and len(rows_of("curves.csv")) == 72
    loci = both_of(study_of(calls, points, {"exclude_loci": "outliers.csv"}))[2]
    assert len(loci.sums.names) == 23 and "L2" not in loci.sums.names


@pytest.mark.parametrize(
    ("loci", "settings", "reason"), [(2, {}, "needs 5 usable loci"), (5, {"classes": 1}, "near")]
)
def test_curves_are_given_where_there_can_be_no_test(loci, settings, reason):
    section = written(study_of(*scattered(10, loci), **settings))
    assert "could not be compared" in section.html and not section.headline
    assert all(reason in row["note"] and not row["p_value"] for row in rows_of("table.csv"))
    assert len(rows_of("curves.csv")) == 3 * loci and not rows_of("outliers.csv")


@pytest.mark.parametrize(("sites", "outliers"), [(29, []), (30, [2])])
def test_frequencies_get_curves_and_with_enough_sites_a_test(sites, outliers):
    rng = np.random.default_rng(12)
    points, frequencies = rng.random((sites, 2)), rng.uniform(0.3, 0.7, (sites, 20))
    frequencies[:, 2] = points[:, 0]
    header = ",".join(["site,x,y", *(f"S{locus}" for locus in range(20))])
    values = np.hstack([1000 * points, frequencies]).round(3)
    rows = [",".join([f"p{at}", *map(str, row)]) for at, row in enumerate(values)]
    Path("frequencies.csv").write_text("\n".join([header, *rows]))
    config = {
        "datasets": {"d": {"genotypes": "frequencies.csv"}},
        "correlograms": {"c": {"dataset": "d", "by_locus": True, "permutations": 99}},
    }
    whole, task, loci = both_of(config)
    np.testing.assert_allclose(loci.sums.multilocus_r, whole.r, atol=1e-12)
    assert loci.tests.outliers.tolist() == outliers
    genetics = genetic_distances(task.genetics)
    checked = check_correlograms(load_study(overrides=config), lambda name: genetics)
    for said in (loci.tests.notes[2], "".join(checked)):
        assert ("30 samples or sites" in said) == (not outliers)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        ({"distances": "d.csv", "df": 5, "samples": "s.csv"}, "needs `genotypes`"),
        ({"simulate": {}}, "some `markers`"),
        ({"genotypes": "g", "exclude_loci": "results/correlograms/c/outlier_loci.csv"}, "a copy"),
    ],
)
def test_what_cannot_work_is_refused(dataset, message):
    named = {"c": {"dataset": "d", "by_locus": True}}
    with pytest.raises(InputError, match=message):
        load_study(overrides={"datasets": {"d": dataset}, "correlograms": named})


@pytest.mark.slow
def test_a_study_by_locus():
    Path("config").mkdir()
    Path("config/config.yaml").write_text(yaml.safe_dump(study_of(*scattered(11, 6))))
    run = [sys.executable, "-m", "icarscape", "run", "--cores", "1"]
    finished = subprocess.run(run, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    rows = rows_of("results/correlograms/c/locus_curves.csv")
    first_class = [float(list(row.values())[2]) for row in rows]
    whole = float(rows_of("results/correlograms/c.csv")[0]["r"])
    assert np.dot(first_class[::3], first_class[2::3]) == pytest.approx(whole)
    assert "Do the loci agree?" in Path("results/report.html").read_text(encoding="utf-8")
