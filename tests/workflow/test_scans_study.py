"""A scan, from files with two planted clines to the refit that its report advises."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from tests.support.studies import icarscape, write_config
from tests.workflow.test_unexplained_study import FILES, PLACED, report_of


@pytest.mark.slow
def test_clines_are_found_and_the_advice_refits_without_them(tmp_path):
    snps, places = (pd.read_csv(PLACED[key], index_col="id") for key in ("genotypes", "samples"))
    places["heat"] = stats.zscore(np.sin(places.x / 3000) + np.cos(places.y / 3000))
    chances, rng = expit(2 * places.heat[snps.index]), np.random.default_rng(0)
    snps = snps.copy().assign(hot=rng.binomial(2, chances), cold=rng.binomial(2, 1 - chances))
    snps.to_csv(tmp_path / "snps.csv")
    places.to_csv(tmp_path / "places.csv")
    dataset = PLACED | {"genotypes": "snps.csv", "samples": "places.csv"}
    dataset["layers"] = {"forest": str(FILES / "forest.tif")}
    config = {"datasets": {"voles": dataset}, "hypotheses": {"forest": "forest"}}
    config |= {"inference": {"method": "ml"}}
    config |= {"selection": {"folds": 0, "bootstraps": 0, "surrogates": 19}}
    write_config(tmp_path, config | {"scans": {"heat": {"environment": "haet"}}})
    assert "Did you mean 'heat'" in icarscape(tmp_path, "check").stderr

    def scanned():
        write_config(tmp_path, config | {"scans": {"heat": {"environment": "heat"}}})
        run = icarscape(tmp_path, "run")
        assert run.returncode == 0 and "Error" not in run.stderr, run.stderr
        return pd.read_csv(tmp_path / "results/scans/heat.csv", index_col="locus")

    before = scanned()
    outliers = set(before.index[before.q_value <= 0.05])
    assert {"hot", "cold"} <= outliers and len(outliers) <= 3
    rising = (before.slope > 0) == (before.allele == "counted")
    assert rising["hot"] and not rising["cold"]
    assert "exclude_loci: resources/heat.outliers.csv" in report_of(tmp_path)
    fit = (tmp_path / "results/coefficients.csv").read_text()

    (tmp_path / "resources").mkdir()
    shutil.copy(tmp_path / "results/scans/heat.outliers.csv", tmp_path / "resources")
    dataset["exclude_loci"] = "resources/heat.outliers.csv"
    assert set(scanned().index) == set(before.index) - outliers
    assert (tmp_path / "results/coefficients.csv").read_text() != fit
    assert "the loci listed in heat.outliers.csv" in report_of(tmp_path)
