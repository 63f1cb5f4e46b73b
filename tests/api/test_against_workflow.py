"""One small run with MCMC, which the API and the refits at other resolutions must both match."""

import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

from icarscape import Dataset, InputError
from tests.support.studies import icarscape, write_config
from tests.workflow import tiny
from tests.workflow.dry_runs import dry_run

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The fit of")]


def config(resolutions=(1500, 2000)):
    return tiny.config() | {
        "seed": 7,
        "inference": {"chains": 2, "draws": 40, "sampler": "metropolis"},
        "hypotheses": {"slope": {"formula": "elevation", "resolutions": list(resolutions)}},
        "selection": {"surrogates": 19, "folds": 3, "bootstraps": 20},
    }


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tiny.write_study(tmp_path_factory.mktemp("study"), config())
    for name in ("genotypes.csv", "samples.csv"):  # all of them, for a fit that has a signal
        (folder / "data" / name).write_bytes(
            (tiny.PROJECT / "resources/chamois" / name).read_bytes()
        )
    done = icarscape(folder, "run", "--cores", 1)
    assert done.returncode == 0, done.stderr
    return folder


def assert_matches(table, file):
    stored = pd.read_csv(file, index_col=table.index.name)
    numbers = [name for name in table.select_dtypes("number") if name in stored]
    assert_frame_equal(table[numbers], stored[numbers], check_dtype=False, rtol=1e-10)


def test_the_api_gives_the_workflows_numbers_and_writes_nothing(study, tmp_path):
    before = {file: file.stat().st_mtime_ns for file in study.rglob("*")}
    data, results = Dataset.from_study(study), study / "results"
    fit = data.fit(name="slope")
    assert_matches(fit.coefficients, results / "coefficients.csv")
    assert_matches(data.test_layers(), results / "covariate_tests.csv")
    assert_matches(data.compare([fit]), results / "model_selection.csv")
    with xr.open_dataset(results / "goats/slope/posterior.nc", group="posterior") as stored:
        xr.testing.assert_equal(fit.draws.to_xarray(), stored)
    fit.write_conductance(tmp_path / "map.tif")
    assert (tmp_path / "map.tif").read_bytes() == (
        results / "goats/slope/conductance.tif"
    ).read_bytes()
    assert {file: file.stat().st_mtime_ns for file in study.rglob("*")} == before

    reseeded = data.fit(name="slope", seed=8, chains=1)
    assert not reseeded.draws.loc[0].equals(fit.draws.loc[0])
    with pytest.raises(InputError, match=r"write fit\(name='slope'\)"):
        data.fit("slope")
    with pytest.raises(InputError, match="Did you mean 'goats'"):
        Dataset.from_study(study, name="goat")


def test_a_refit_is_the_fit_of_a_study_with_that_resolution(study):
    rows = pd.read_csv(study / "results/resolutions.csv").query("kind == 'coefficient'")
    ends = ["estimate", "lower", "upper"]
    found = {key: part[ends].to_numpy() for key, part in rows.groupby(["resolution", "own_grid"])}
    alone = Dataset.from_study(study, resolution=1500).fit(name="slope").coefficients
    assert found[1500, False] == pytest.approx(alone[["mean", "lower", "upper"]].to_numpy())
    assert found[2000, False] == pytest.approx(found[2000, True])
    assert "Does the size of the cells matter?" in (study / "results/report.html").read_text()


def test_another_resolution_refits_nothing_else(study):
    write_config(study, config([2000, 1500.0, 2500]))
    jobs = set(dry_run(study).jobs)
    write_config(study, config())
    assert jobs == {
        *("prepare_resolution goats 2500", "fit_at_resolution goats slope 2500"),
        *("compare_resolutions", "write_tables", "write_provenance", "write_report", "all"),
        "write_methods",
    }
