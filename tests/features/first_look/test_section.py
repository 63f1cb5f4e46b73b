"""The first look's tables and words, for each kind of data, and its place in a study."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from icarscape._features.first_look import report
from icarscape._features.first_look.feature import FirstLook, LookTask
from icarscape._features.first_look.look import take_look
from icarscape._features.registry import load_study
from icarscape._genetics.load import genetic_distances
from icarscape._source import PACKAGE, imported_files, scan
from icarscape._workflow.bundle import SCRIPTS
from tests.genetics.pedigrees import blanked, child, draw, drifted, frequencies, study_of
from tests.genetics.studies import write_dosage, write_one_column, write_rows
from tests.support.studies import icarscape, read_dataset, read_rows, write_config
from tests.workflow import tiny


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def written(folder, sampled=None, locations=None, **keys):
    names = ("samples.csv", "loci.csv", "relatives.csv", "pca.png", "quality.png")
    files = {Path(name).stem: folder / "out" / name for name in names}
    task = LookTask(dataset="d", genetics=keys, locations=locations)
    section = report.write_look(task, sampled, files)
    return section, *(read_rows(files[name]) for name in ("samples", "loci", "relatives"))


def troubled_dataset(rng, folder):
    """Two lineages of 20, with a duplicate and four siblings."""
    ancestral = frequencies(rng, 800)
    calls = np.dstack([draw(rng, drifted(rng, ancestral, 0.4), 20) for _ in range(2)])
    calls[:, :, 1] = calls[:, :, 0]
    for sample in range(4, 8):
        calls[:, :, sample] = child(rng, calls, 2, 3)
    study = study_of(blanked(rng, calls, 0.05), np.arange(40) // 10)
    places = [
        (name, 500_000 + 100 * i, 5_000_000 + 300 * (i % 5)) for i, name in enumerate(study.ids)
    ]
    return {
        "genotypes": str(write_dosage(folder, study)),
        "samples": str(write_rows(folder / "places.csv", [("id", "x", "y"), *places])),
        "crs": "EPSG:32631",
    }


def test_each_warning_says_what_to_do_and_goes_once_it_is_done(rng, tmp_path):
    keys = troubled_dataset(rng, tmp_path)
    locations = {"samples": keys["samples"], "crs": keys["crs"]}
    section, samples, _, _ = written(tmp_path, None, locations, **keys)
    lineages, duplicates, families = section.cautions
    assert "2 deeply separate groups, of 20 and 20" in lineages and "`subset`" in lineages
    assert "s0 = s1" in duplicates and "`max_kinship: 0.354`" in duplicates
    assert "6 of the 40 samples" in families and "`max_kinship: 0.177`" in families
    own = [row["id"] for row in samples if row["lineage"] == samples[0]["lineage"]]
    keys |= {"subset": {"id": own}, "max_kinship": 0.177}
    look = take_look(LookTask(dataset="d", genetics=keys, locations=locations))
    assert not list(report.cautions(look, "d"))
    assert "that leaves none" in " ".join(report.about_relatives(look))


def test_the_tables_hold_every_sample_and_locus_with_its_reason(rng, tmp_path):
    calls = blanked(rng, draw(rng, frequencies(rng, 300, 3), 60), 0.05)
    calls[:, :, 3], calls[:, :200, 4] = calls[:, :, 2], -1
    calls[:, 0, :40], calls[:, 1], calls[1, 2], calls[:, 5] = -1, 0, calls[0, 2], calls[:, 4]
    study = study_of(calls)
    keys = {
        "genotypes": write_one_column(tmp_path, study),
        "max_missing_per_locus": 0.5,
        "max_missing_per_sample": 0.5,
        "min_allele_frequency": 0.01,
        "max_kinship": 0.177,
        "min_hardy_weinberg_p": 1e-6,
        "max_linkage_r2": 0.8,
    }
    _, samples, loci, pairs = written(tmp_path, **keys)
    assert {i: row["reason"] for i, row in enumerate(loci) if row["used"] == "False"} == {
        0: "max_missing_per_locus is 0.5",
        1: "min_allele_frequency is 0.01",
        2: "min_hardy_weinberg_p is 1e-06",
        5: "max_linkage_r2 is 0.8",
    }
    assert loci[5]["linked_to"] == loci[4]["locus"] and float(loci[2]["hardy_weinberg_p"]) < 1e-6
    assert {row["id"]: row["reason"] for row in samples if row["used"] == "False"} == {
        "s3": "with a kinship over 0.177 to one that was kept",
        "s4": "missing over 50% of loci",
    }
    assert [(row["first"], row["second"], row["both_used"]) for row in pairs] == [
        ("s2", "s3", "False")
    ]

    measured = genetic_distances(LookTask(dataset="d", genetics=keys).genetics)
    assert measured.ids == tuple(row["id"] for row in samples if row["used"] == "True")
    assert measured.loci == 296
    for row, own in (
        (samples[9], np.delete(calls[:, :, 9], [0, 1, 2, 5], axis=1)),
        (loci[9], np.delete(calls[:, 9], [3, 4], axis=1)),
    ):
        assert float(row["missing"]) == pytest.approx(np.mean(own[0] < 0))
        assert float(row["heterozygosity"]) == pytest.approx(
            np.mean((own[0] != own[1])[own[0] >= 0])
        )


@pytest.mark.parametrize(("ploidy", "samples", "words"), [(1, 12, "haploid"), (4, 2, "tetraploid")])
def test_other_ploidies_and_tiny_studies_say_what_is_skipped(rng, tmp_path, ploidy, samples, words):
    study = study_of(draw(rng, frequencies(rng, 8, 4), samples, ploidy))
    section, rows, _, _ = written(
        tmp_path, genotypes=write_one_column(tmp_path, study), ploidy=ploidy
    )
    assert f"these are {words}, so only duplicates" in section.html and "no map" in section.html
    assert bool(rows[0]["heterozygosity"]) == (ploidy > 1)


def test_on_a_network_of_sites_distances_follow_the_edges(rng, tmp_path):
    # A horseshoe, whose ends are near as the crow flies.
    nodes = [("site0", 0, 0), ("site1", 0, 5000), ("site2", 1000, 5000), ("site3", 1000, 0)]
    nodes = [(name, 500_000 + x, 5_000_000 + y) for name, x, y in nodes]
    edges = [("from", "to"), ("site0", "site1"), ("site1", "site2"), ("site2", "site3")]
    keys = {
        "genotypes": troubled_dataset(rng, tmp_path)["genotypes"],
        "distance": "allele-frequency",
        "crs": "EPSG:32631",
        "network": {
            "nodes": write_rows(tmp_path / "nodes.csv", [("id", "x", "y"), *nodes]),
            "edges": write_rows(tmp_path / "edges.csv", edges),
        },
    }
    look = take_look(LookTask(dataset="d", genetics=keys), read_dataset(**keys).sampled)
    assert look.places.separations()[0, ::10] == pytest.approx([0, 5000, 6000, 11000], rel=0.01)


def test_a_dataset_of_distances_has_no_first_look():
    study = load_study(overrides={"datasets": {"d": {"distances": "d.csv", "df": 5}}})
    assert FirstLook().results(study) == FirstLook().report_files(study) == []


def test_only_its_own_job_depends_on_its_statistics():
    own, scanned = set((PACKAGE / "_features/first_look").glob("*.py")), cache(scan)
    own -= {PACKAGE / f"_features/first_look/{name}.py" for name in ("feature", "methods")}
    users = [file.stem for file in SCRIPTS.glob("*.py") if own & imported_files(file, scanned)]
    assert users == ["look_at_genotypes"]


@pytest.mark.parametrize(
    ("file", "relatives"), [("pilbara/Nt_snps.csv.gz", 1), ("wolves/wolvesadmix.bed", 4)]
)
def test_real_isolation_by_distance_has_no_lineages(reference_data, file, relatives):
    look = take_look(LookTask(dataset="d", genetics={"genotypes": reference_data / file}))
    assert look.lineages is None and len(look.survey.relatives.pairs) == relatives


@pytest.mark.slow
def test_it_opens_a_dataset_and_its_warnings_reach_the_top(rng, tmp_path):
    config = tiny.config() | {"inference": {"method": "ml"}}
    config["datasets"]["mixed"] = troubled_dataset(rng, tmp_path)
    config["hypotheses"] = {"flat": {"formula": "1", "datasets": ["goats"]}}
    study = tiny.write_study(tmp_path / "study", config)
    run = icarscape(study, "run", "--cores", "1")
    assert run.returncode == 0, run.stderr
    page = (study / "results/report.html").read_text(encoding="utf-8")
    top, goats, mixed = re.split(r'<h2 id="\w+">Dataset: ', page)
    assert "<b>mixed:</b> The samples fall into 2 deeply" in top
    for part in (goats, mixed):
        assert part.split("<h3")[1].startswith(' id="_first_look_')
    assert len(read_rows(study / "results/goats/first_look_samples.csv", used="True")) == 67

    layers = config["datasets"]["goats"]["layers"]
    layers["elevation"] = {"path": layers["elevation"], "units": "m"}
    write_config(study, config)
    run = icarscape(study, "run", "--cores", "1")
    assert "prepare dataset" in run.stderr and "look at genotypes" not in run.stderr, run.stderr


def test_thinning_does_not_hide_lineages(rng, tmp_path):
    keys = troubled_dataset(rng, tmp_path)
    locations = {"samples": keys["samples"], "crs": keys["crs"]}
    plain, thinned = (
        take_look(LookTask(dataset="d", genetics=keys | more, locations=locations)).lineages
        for more in ({}, {"max_linkage_r2": 0.2})
    )
    assert thinned.exceeds_distance and thinned.fst == pytest.approx(plain.fst)


def test_losing_both_of_a_pair_is_warned_of(rng, tmp_path):
    keys = troubled_dataset(rng, tmp_path) | {"max_kinship": 0.354}
    (kept,) = {"s0", "s1"} & set(take_look(LookTask(dataset="d", genetics=keys)).ids)
    places = Path(keys["samples"])
    rows = [row for row in places.read_text().splitlines() if not row.startswith(f"{kept},")]
    places.write_text("\n".join([*rows, f"{kept},,"]))
    locations = {"samples": keys["samples"], "crs": keys["crs"], "off_grid": "drop"}
    look = take_look(LookTask(dataset="d", genetics=keys, locations=locations))
    assert any("so neither is used" in caution for caution in report.cautions(look, "d"))
