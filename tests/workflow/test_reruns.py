"""What runs again after each kind of change, by the list of jobs."""

import os
import shutil

import numpy as np
import pytest
import rasterio

from tests.support.studies import icarscape, write_config
from tests.workflow import tiny
from tests.workflow.dry_runs import dry_run

GATHERING = {"write_tables", "write_report", "write_methods", "write_provenance", "all"}


def after_chains(fit):
    return {f"{rule} {fit}" for rule in ("summarise_fit", "export_draws", "draw_fit")}


def chains(fit):
    return {f"sample_chain {fit} 1", f"sample_chain {fit} 2", *after_chains(fit)}


def whole_fit(fit):
    return {f"fit_hypothesis {fit}", f"score_hypothesis {fit}", *chains(fit)}


def from_landscape(dataset):
    rules = ("prepare_dataset", "screen_layers", "split_loci", "draw_dataset")
    jobs = {f"{rule} {dataset}" for rule in rules}
    return jobs | whole_fit(f"{dataset} flat") | whole_fit(f"{dataset} slope")


# The optional analyses have rules, and tests, of their own.
RULES = {job.split()[0] for job in from_landscape("any")}
RULES |= {"compute_distances", "compare_datasets", *GATHERING}


def planned(study, **options):
    run = dry_run(study, **options)
    assert run.status == 0, run.shown
    return {job for job in run.jobs if job.split()[0] in RULES}


def test_a_second_run_does_nothing_whatever_the_comments_the_dates_and_the_install(study, tmp_path):
    with (study / "config/config.yaml").open("a") as file:
        file.write("# a remark\n")
    workflow = tiny.copy_workflow(tmp_path / "again")
    for file in (*study.glob("data/*"), *workflow.rglob("*.py")):
        file.touch()
    module = workflow / "workflow/icarscape/_families/wishart.py"
    module.write_text("# a remark\n" + module.read_text().replace('"""', '"""Reworded. ', 1))
    run = dry_run(study, workflow=workflow)
    assert run.status == 0 and not run.jobs


def reordered(settings):
    if not isinstance(settings, dict):
        return settings
    return {key: reordered(settings[key]) for key in reversed(settings)}


PRIOR = {
    "formula": "elevation",
    "priors": {"nugget": {"distribution": "half-normal", "variance": 4.0}},
}
CHANGES = {
    "hypothesis added": ("hypotheses", "bent", "I(elevation**2)", whole_fit("goats bent")),
    "formula": ("hypotheses", "slope", "s(elevation)", whole_fit("goats slope")),
    "prior": ("hypotheses", "slope", PRIOR, whole_fit("goats slope")),
    "chain added": (
        "inference",
        "chains",
        3,
        {"sample_chain goats flat 3", "sample_chain goats slope 3"}
        | after_chains("goats flat")
        | after_chains("goats slope"),
    ),
    "dataset added": (
        "datasets",
        "more",
        tiny.DATASET,
        {"compute_distances more", "compare_datasets", *from_landscape("more")},
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_of_settings_runs_what_depends_on_it(study, change):
    section, key, value, expected = CHANGES[change]
    config = tiny.config()
    config[section][key] = value
    write_config(study, config)
    assert planned(study) == expected | GATHERING


@pytest.mark.parametrize(
    "config", [reordered(tiny.CONFIG), tiny.CONFIG | {"hypotheses": {"flat": "1"}}]
)
def test_reordering_or_removing_hypotheses_runs_only_the_gathering(study, config):
    write_config(study, config)
    assert planned(study) == GATHERING


def test_genotypes_replaced_by_an_older_file_of_the_same_size_run_everything(study):
    file = study / "data/genotypes.csv"
    heading, first, second, *rows = file.read_text().splitlines(keepends=True)
    file.write_text("".join([heading, second, first, *rows]))
    os.utime(file, (1e9, 1e9))
    assert planned(study) == {"compute_distances goats", *from_landscape("goats"), *GATHERING}


LAYER_STEPS = {f"{rule} goats" for rule in ("prepare_dataset", "screen_layers", "draw_dataset")}


def change_elevation(study, change):
    with rasterio.open(study / "data/elevation.tif", "r+") as raster:
        raster.write(change(raster.read(1, masked=True)), 1)


def test_a_changed_layer_runs_only_the_hypotheses_that_use_it(study):
    change_elevation(study, np.sqrt)
    expected = LAYER_STEPS | whole_fit("goats slope") | GATHERING
    assert planned(study) == expected


@pytest.mark.slow
def test_a_hypothesis_that_was_spared_stays_untouched_and_current(study):
    change_elevation(study, np.sqrt)
    flat = {file: file.stat().st_mtime_ns for file in study.glob("results/**/flat/*.n*")}
    assert icarscape(study, "run").returncode == 0
    assert len(flat) > 4 and flat == {file: file.stat().st_mtime_ns for file in flat}
    assert not dry_run(study).jobs


def test_a_changed_layer_hides_no_other_reason_to_run(study):
    change_elevation(study, np.sqrt)
    expected = LAYER_STEPS | whole_fit("goats slope") | GATHERING
    (study / "results/goats/flat/posterior.nc").write_text("junk")
    assert planned(study) == expected | {"export_draws goats flat"}
    assert "fit_hypothesis goats flat" in dry_run(study, "--forcerun", "fit_hypothesis").jobs


@pytest.mark.slow
def test_a_fit_on_another_fits_map_runs_again_with_it(study):
    config = tiny.config()
    layer = {"path": "results/goats/slope/conductance.tif", "band": 1}
    config["datasets"]["second"] = tiny.DATASET | {"layers": {"elevation": layer}}
    write_config(study, config)
    assert icarscape(study, "run").returncode == 0
    config["datasets"]["goats"]["layers"]["elevation"] = "data/root.tif"
    change_elevation(study, np.sqrt)
    (study / "data/elevation.tif").rename(study / "data/root.tif")
    write_config(study, config)
    assert whole_fit("second slope") <= planned(study)


def test_a_layer_that_changes_the_grid_runs_every_hypothesis(study):
    def with_a_lake(values):
        rows, columns = values.shape
        values[: rows // 8, : columns // 2] = np.ma.masked
        values[-rows // 8 :, : columns // 2] = np.ma.masked
        return values

    change_elevation(study, with_a_lake)
    assert planned(study) == from_landscape("goats") | GATHERING


def test_a_new_layer_or_sidecar_that_changes_no_value_refits_nothing(study):
    (study / "data/elevation.tif.aux.xml").write_text("<PAMDataset/>")
    assert planned(study) == LAYER_STEPS | GATHERING
    config = tiny.config()
    config["datasets"]["goats"]["layers"]["again"] = "data/elevation.tif"
    write_config(study, config)
    assert planned(study) == LAYER_STEPS | GATHERING


FITTING = whole_fit("goats flat") | whole_fit("goats slope")
EDITS = {
    "_report/page.py": set(),
    "_report/templates/fit.html": set(),
    "_features/movement/poisson.py": set(),
    "_features/movement/settings.py": set(),
    "_inference/nuts.py": from_landscape("goats") - {"split_loci goats"},
}


@pytest.mark.parametrize("file", EDITS)
def test_a_change_to_the_library_runs_the_steps_that_import_it(study, tmp_path, file):
    workflow = tiny.copy_workflow(tmp_path / "edited")
    with (workflow / "workflow/icarscape" / file).open("a") as edited:
        edited.write("CHANGED = True\n")
    jobs = planned(study, workflow=workflow)
    drawing = {job for job in from_landscape("goats") if job.startswith("draw_")}
    assert "write_report" in jobs and jobs - drawing - GATHERING == EDITS[file] - drawing


def test_a_step_that_was_cut_short_is_not_forgotten(study):
    """Snakemake removes a failed job's output, while the older results made from it remain."""
    (study / "results/_store/goats/slope/chain_2.npz").unlink()
    assert planned(study) == chains("goats slope") - {"sample_chain goats slope 1"} | GATHERING


def test_results_are_judged_without_snakemakes_records(study):
    shutil.rmtree(study / ".snakemake")
    assert not dry_run(study).jobs
    write_config(study, tiny.CONFIG | {"hypotheses": {"flat": "1", "slope": "s(elevation)"}})
    assert planned(study) == whole_fit("goats slope") | GATHERING


def test_results_without_their_own_records_are_not_taken_on_trust(study):
    (study / "results/_store/_records/goats/slope/fit_hypothesis.json").unlink()
    assert planned(study) == whole_fit("goats slope") | GATHERING


def test_results_dated_in_the_future_are_judged_like_any_other(study):
    shutil.rmtree(study / ".snakemake")
    for file in (study / "results").rglob("*"):
        os.utime(file, (4e9, 4e9))
    write_config(study, tiny.CONFIG | {"seed": 2})
    assert whole_fit("goats slope") <= planned(study)


def test_a_dry_run_says_why_and_moves_nothing(study):
    (study / "results/residuals.csv").write_text("my notes")
    write_config(study, tiny.CONFIG | {"inference": {"method": "ml"}})
    shown = dry_run(study).shown
    assert "write tables, as results/residuals.csv was changed or damaged." in shown
    assert "fit hypothesis: goats, slope, as its settings have changed." in shown
    assert (study / "results/goats/slope/posterior.nc").exists()
    assert not (study / "superseded").exists()


def test_a_dry_run_reads_no_data_and_loads_nothing_heavy(tmp_path):
    run = dry_run(tiny.write_study(tmp_path))
    assert from_landscape("goats") < set(run.jobs)
    assert not {"rasterio", "numba", "scipy", "matplotlib"} & run.modules
    assert not [file for file in run.opened if file.endswith("genotypes.csv")]
