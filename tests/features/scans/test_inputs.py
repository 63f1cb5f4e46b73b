"""Scans of genotype files, their environments and settings, and the files that they write."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from icarscape._config.study import DatasetSettings
from icarscape._features.registry import StudySettings
from icarscape._features.scans.alleles import allele_blocks
from icarscape._features.scans.environment import read_environment
from icarscape._features.scans.figure import genome_axis
from icarscape._features.scans.report import ScanFiles, ScanResult, write_scan
from icarscape._features.scans.settings import ScanSettings
from icarscape._features.scans.steps import scan_dataset
from icarscape._fitting.dataset import join_dataset
from icarscape._genetics.load import genetic_distances
from icarscape._io.genotypes.blocks import MapPosition
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import InputError
from tests.genetics.studies import note_texts
from tests.models import worlds as model_worlds
from tests.validation import worlds
from tests.validation.scans import write_microsatellites, write_snps

ANIMALS, LOCI = 60, 300
SITES, HEAT = np.arange(ANIMALS) // 5, np.linspace(-1, 1, ANIMALS)


def placed(settings, landscape=None, **columns):
    """The dataset, with its samples in the reverse of the file's order."""
    genetics, landscape = genetic_distances(settings), landscape or worlds.plain_landscape()
    nodes = np.arange(len(genetics.ids))
    texts = {name: tuple(map(str, values))[::-1] for name, values in columns.items()}
    places = landscape.places_of(nodes)
    return join_dataset(
        genetics, SampledLandscape(landscape, genetics.ids[::-1], places, nodes, (), texts)
    )


@pytest.fixture
def snps(tmp_path):
    """A cline, a rare allele, a locus that is hardly typed, and 297 neutral loci."""
    rng = np.random.default_rng(0)
    chances = np.vstack(
        [expit(4 * HEAT), np.arange(ANIMALS) < 2, np.full((LOCI - 2, ANIMALS), 0.4)]
    )
    loci = 1 * (rng.random((LOCI, ANIMALS, 2)) < chances[..., None])
    is_missing = rng.random((LOCI, ANIMALS)) < 0.05
    is_missing[2, 6:] = True
    return DatasetSettings(genotypes=write_snps(tmp_path, loci, is_missing, SITES))


def scanned(settings, dataset, name, min_frequency=0.05):
    environment, null = read_environment(name, dataset), np.eye(len(dataset.sampled.ids))
    scan = scan_dataset(settings, dataset, environment, null, min_frequency)
    return ScanResult("s", ScanSettings(dataset="d", environment=name), environment, "h", "", scan)


def written(result, folder):
    files = ScanFiles(folder / "s.csv", folder / "s.outliers.csv", folder / "s.png")
    return write_scan(result, files), pd.read_csv(files.table), pd.read_csv(files.outliers)


@pytest.mark.parametrize("distance", ["smouse-peakall", "allele-frequency"])
def test_frequencies_match_a_count_by_hand(tmp_path, distance):
    rng = np.random.default_rng(1)
    loci = rng.choice(4, (6, ANIMALS, 2), p=[0.5, 0.3, 0.19, 0.01])
    is_missing = rng.random((6, ANIMALS)) < 0.15
    is_missing[0, :4] = True
    path = write_microsatellites(tmp_path, loci, is_missing, SITES)
    settings = DatasetSettings(genotypes=path, distance=distance)
    units = SITES if distance == "allele-frequency" else np.arange(ANIMALS)
    # Of individuals, the file's first is left out.
    samples, expected = np.arange(12 if units is SITES else ANIMALS - 1), []
    for locus, lacks in zip(loci, is_missing, strict=True):
        for allele in range(3):
            for unit in units.max() - samples:
                calls = locus[(units == unit) & ~lacks]
                usual = np.sum(~is_missing[:, units == unit]) / len(loci)
                expected.append(np.mean(calls == allele) if len(calls) >= usual / 2 else np.nan)
    (block,) = allele_blocks(settings, placed(settings), samples, 0.05)
    expected = np.reshape(expected, (18, -1))
    assert sorted(np.nan_to_num(block.frequencies, nan=-1).round(9).tolist()) == sorted(
        np.nan_to_num(expected, nan=-1).round(9).tolist()
    )


def test_a_table_of_allele_frequencies_is_scanned(tmp_path):
    rng, heat = np.random.default_rng(2), np.linspace(0.1, 0.9, 15)
    values = np.column_stack([heat, np.full((15, 30), 0.4)]) + rng.normal(0, 0.02, (15, 31))
    table = pd.DataFrame(values.round(3), [f"p{at}" for at in range(15)]).add_prefix("snp")
    table.to_csv(tmp_path / "pools.csv", index_label="site")
    settings = DatasetSettings(genotypes=tmp_path / "pools.csv", format="frequencies")
    assert scanned(settings, placed(settings, heat=heat), "heat").outliers == [0]


def test_the_files_name_the_cline_and_say_what_was_not_tested(snps, tmp_path):
    heat = ["", "NA", *HEAT[2:]]
    result = scanned(snps, placed(snps, **{"Mean heat": heat}), "Mean heat")
    section, table, outliers = written(result, tmp_path)
    assert outliers.locus.tolist() == ["snp0"] and table.outlier.sum() == 1
    assert table.not_tested.dropna().tolist() == ["too little variation", "too few genotypes"]
    assert table.position.tolist() == list(range(1, LOCI + 1)) and table.samples.max() == 58
    assert "1 of 298 loci follows" in section.headline and "exclude_loci" in section.html
    assert "leaves out 2 samples" in section.html and "does not prove selection" in section.html


def test_unnamed_loci_go_by_position_and_a_shared_name_gets_a_warning(snps, tmp_path):
    bim = snps.genotypes.with_suffix(".bim")
    bim.write_text(re.sub(r"snp\d+", ".", re.sub(r"snp[56]\b", "twin", bim.read_text())))
    _, _, outliers = written(scanned(snps, placed(snps, heat=HEAT), "heat"), tmp_path)
    assert outliers.locus.tolist() == [f"{outliers.chromosome.item()}:1"]
    without = snps.model_copy(update={"exclude_loci": tmp_path / "s.outliers.csv"})
    assert "Dropped 1 locus because" in note_texts(genetic_distances(without))
    without.exclude_loci.write_text("twin")
    assert "share the name twin" in note_texts(genetic_distances(without), "warning")


def test_the_advice_never_overwrites_a_list_that_is_in_use(snps, tmp_path):
    result = scanned(snps, placed(snps, heat=HEAT), "heat")
    html = written(result._replace(exclude_loci=tmp_path / "old.csv"), tmp_path)[0].html
    assert "old.csv" in html and "add their names" in html and "Copy" not in html
    assert "Treat snp0 as a lead" in html


def test_an_amount_counts_by_its_rank_so_its_skew_makes_no_difference(snps):
    dataset = placed(snps, heat=HEAT.round(1), skewed=np.exp(9 * HEAT.round(1)))
    plain, skewed = (read_environment(name, dataset).columns[0] for name in ("heat", "skewed"))
    ranks = stats.rankdata(HEAT.round(1))[::-1]
    np.testing.assert_allclose([plain, skewed], [(ranks - ranks.min()) / np.ptp(ranks)] * 2)


def test_classes_are_each_tested_against_the_rest(snps, tmp_path):
    soil = np.repeat([1, 2, 3, 4], [20, 18, 2, 20])
    section, _, outliers = written(scanned(snps, placed(snps, soil=soil), "C(soil)"), tmp_path)
    assert outliers.locus.tolist() == ["snp0"] and outliers["class"].item() in (1, 4)
    assert "were not tested: 3" in section.html


def test_a_network_s_nodes_give_an_environment_and_its_edges_do_not(snps):
    network = model_worlds.simulated(1, "network", {"formula": "height"}, size=9)[0].landscape
    dataset = placed(snps, network)
    assert scanned(snps, dataset, "height").scan.is_tested.sum() == LOCI - 2
    with pytest.raises(InputError, match="belongs to the network's edges"):
        read_environment("distance", dataset)


def test_a_scan_that_fails_or_tests_nothing_says_why(snps, tmp_path):
    strict = snps.model_copy(update={"exclude_loci": tmp_path / "list.txt"})
    strict.exclude_loci.write_text("\n".join(f"snp{at}" for at in range(LOCI) if at != 1))
    result = scanned(strict, placed(snps, heat=HEAT), "heat")
    without = snps.model_copy(update={"exclude_loci": tmp_path / "s.outliers.csv"})
    failed = result._replace(scan=None, doubt="It broke.")
    for one, reason in ((result, "common enough"), (failed, "It broke.")):
        section, table, outliers = written(one, tmp_path)
        assert reason in section.html and reason in outliers.not_tested.item()
        assert table.p_value.isna().all()
        with pytest.raises(InputError, match="the scan failed"):
            genetic_distances(without)


def test_a_scan_with_no_outliers_writes_a_list_that_leaves_out_nothing(snps, tmp_path):
    result = scanned(snps, placed(snps, odd=np.arange(ANIMALS) % 2), "odd")
    assert written(result, tmp_path)[2].empty
    without = snps.model_copy(update={"exclude_loci": tmp_path / "s.outliers.csv"})
    assert genetic_distances(without).loci == genetic_distances(snps).loci


@pytest.mark.parametrize(("direction", "allele"), [(1, "A"), (-1, "G")])
def test_the_slope_is_that_of_the_named_allele(tmp_path, direction, allele):
    """The rarer allele rises with heat. In the .bim file, A is the one that is counted."""
    chances = expit(direction * (3 * HEAT - 1))[:, None]
    loci = 1 * (np.random.default_rng(3).random((3, ANIMALS, 2)) < chances)
    settings = DatasetSettings(genotypes=write_snps(tmp_path, loci, False, SITES))
    _, table, _ = written(scanned(settings, placed(settings, heat=HEAT), "heat"), tmp_path)
    assert (table.allele == allele).all() and (table.slope > 0).all()


def test_the_report_says_when_structure_hides_any_cline(tmp_path):
    """Each locus is a random walk along the transect, which `heat` follows and `odd` does not."""
    rng, steps = np.random.default_rng(4), np.arange(ANIMALS)
    chances = expit(np.cumsum(rng.normal(0, 0.6, (LOCI, ANIMALS)), axis=1))
    loci = 1 * (rng.random((LOCI, ANIMALS, 2)) < chances[..., None])
    settings = DatasetSettings(genotypes=write_snps(tmp_path, loci, False, SITES))
    dataset, null = placed(settings, heat=HEAT, odd=steps % 2), np.cov(loci.mean(axis=2).T[::-1])
    points = {}
    for name in ("heat", "odd"):
        scan = scan_dataset(settings, dataset, read_environment(name, dataset), null, 0.05)
        result = scanned(settings, dataset, name)._replace(scan=scan)
        points[name] = " ".join(written(result, tmp_path)[0].points)
    assert "could miss even" in points["heat"] and "drift alone makes" in points["heat"]
    assert "could miss even" not in points["odd"] and "had to change by about 0." in points["odd"]


def test_loci_are_drawn_along_chromosomes_in_their_natural_order(snps):
    scan = scanned(snps, placed(snps, heat=HEAT), "heat").scan
    spots = tuple(MapPosition(f"chr{10 if at < 20 else 2}", str(900 - at)) for at in range(LOCI))
    places, names, _ = genome_axis(replace(scan, map_positions=spots))
    assert names == ["chr2", "chr10"] and (np.diff(places) < 0).all()
    tags = tuple(MapPosition(f"tag{at}", "5") for at in range(LOCI))
    assert genome_axis(replace(scan, map_positions=tags))[1] == []


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("haet", HEAT, "Did you mean 'heat'"),
        ("heat", [0.1] * ANIMALS, "the same for every sample"),
        ("heat", [*HEAT[:3], *[0.0] * 57], "all but 3 samples"),
        ("heat", [*HEAT[:5], *[""] * 55], "at least 8 samples"),
        ("heat", [f"pen{at // 2}" for at in range(ANIMALS)], "class"),
    ],
)
def test_an_environment_that_cannot_work_is_refused(snps, name, values, words):
    with pytest.raises(InputError, match=words):
        read_environment(name, placed(snps, heat=values))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hypotheses": {}}, "needs a hypothesis with the Wishart"),
        ({"hypotheses": {"a": {"formula": "1", "likelihood": "mlpe"}}}, "needs a hypothesis"),
        ({"scans": {"heat": {"environment": "x", "hypothesis": "flt"}}}, "Did you mean 'flat'"),
        ({"scans": {"heat": {"environment": "x", "dataset": "dear"}}}, "Did you mean 'deer'"),
        ({"datasets": {"deer": {"distances": "a.csv", "df": 9}}}, "has only distances"),
        ({"datasets": {"scans": {"genotypes": "a.csv"}}}, "give the dataset another"),
        (
            {"datasets": {"d": {"genotypes": "a", "exclude_loci": "results/scans/heat.csv"}}},
            "Copy the file",
        ),
        (
            {
                "datasets": {
                    "deer": {"genotypes": "a"},
                    "copy": {"genotypes": "a", "exclude_loci": "results/scans/heat.outliers.csv"},
                },
                "scans": {"heat": {"environment": "x", "dataset": "deer"}},
            },
            "Copy the file",
        ),
    ],
)
def test_faulty_settings_name_their_cause(keys, words):
    sound = {"datasets": {"deer": {"genotypes": "a.csv"}}, "hypotheses": {"flat": "1"}}
    StudySettings(**sound | {"datasets": {"scans": {"genotypes": "a.csv"}}})
    sound["scans"] = {"heat": {"environment": "x"}}
    assert StudySettings(**sound).scans["heat"].dataset == "deer"
    with pytest.raises(ValueError, match=words):
        StudySettings(**sound | keys)
