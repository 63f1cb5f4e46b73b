import gc

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from icarscape import Dataset, InputError, Simulation
from icarscape._selection.ranking import coefficient_rows

pytestmark = pytest.mark.filterwarnings(
    "ignore:The fit of", "ignore:Allele frequencies", "ignore:.*no coordinate"
)
HILLS = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12, 14)), 1.5)
HILLS = (HILLS - HILLS.mean()) / HILLS.std()
SMALL = {"migrants": 0.5, "samples": 20, "loci": 12, "seed": 1}


@pytest.fixture(scope="module")
def fit():
    keys = {"migrants": 0.5, "samples": 100, "loci": 300, "seed": 1}
    made = Simulation({"hills": 5 + 3 * HILLS}, coefficients={"hills": 0.7}, **keys)
    return made.dataset(df="calibrated").fit("hills", covariance="coalescent", method="ml")


def test_the_coalescent_model_recovers_the_slope_and_the_migrants(fit):
    slope, migrants = (fit.coefficients.loc[term] for term in ("hills", "migrants"))
    assert abs(slope.ml - 0.7) < 3.5 * slope.ml_se < 0.35
    assert abs(np.log(migrants.ml / 0.5)) < 0.3


def test_a_fit_a_formula_and_a_raster_give_the_same_world(fit):
    slope, migrants = fit.coefficients.ml[["hills", "migrants"]]
    of_fit = Simulation(fit, loci=3)
    keys = {"migrants": migrants, "samples": of_fit.samples, "loci": 3}
    of_formula = Simulation(of_fit.dataset(), coefficients={"hills": slope}, **keys)
    for other in (of_formula, Simulation(slope * HILLS, **keys)):
        edges = (one._migration.on_edges()[1] for one in (of_fit, other))
        np.testing.assert_allclose(*edges, rtol=0.02)
        assert np.array_equal(other._sampled.nodes, of_fit._sampled.nodes)


@pytest.mark.parametrize("markers", ["snps", "microsatellites"])
@pytest.mark.parametrize("distance", ["smouse-peakall", "allele-frequency"])
def test_the_files_give_the_same_dataset(tmp_path, markers, distance):
    raster = np.where(np.arange(14) == 2, np.nan, HILLS)  # which cuts off the west
    place = {"cell_size": 500, "origin": (2000, 7000), "per_site": 3}
    made = Simulation(raster, markers=markers, **SMALL, **place)
    assert made.genotypes.shape == (60, 12) and made.samples.x.min() > 3500
    layers = {"log_migration": tmp_path / "log_migration.tif"}
    read = Dataset.from_files(**made.write(tmp_path), layers=layers, distance=distance)
    direct = made.dataset(distance=distance)
    pd.testing.assert_frame_equal(read.distances, direct.distances)
    pd.testing.assert_frame_equal(read.samples, direct.samples)
    logliks = (one.fit("log_migration", method="ml").loglik for one in (read, direct))
    np.testing.assert_allclose(*logliks, rtol=1e-5)


def test_a_seed_repeats_it_and_no_seed_does_not():
    tables = [Simulation(HILLS, **SMALL | {"seed": seed}).genotypes for seed in (1, 1, None, None)]
    assert tables[0].equals(tables[1]) and not tables[2].equals(tables[3])


def test_its_files_last_as_long_as_its_dataset():
    data = Simulation(HILLS, **SMALL).dataset()
    file = data._loaded.study.datasets["simulated"].genotypes
    gc.collect()
    assert file.exists()
    del data
    gc.collect()
    assert not file.parent.exists()


def test_a_network_has_the_migrants_on_its_median_edge(tmp_path):
    places = np.random.default_rng(0).uniform(0, 9000, (20, 2))
    keys = Simulation(HILLS, **SMALL | {"samples": places}, cell_size=1000).write(tmp_path)
    data = Dataset.from_files(**keys, network={"edges": "delaunay"})
    made = Simulation(data, migrants=2, loci=30, samples=data.samples[:8], per_site=2, seed=1)
    assert np.median(made._migration.on_edges()[1]) == pytest.approx(2)
    assert np.isfinite(made.dataset().fit("distance", method="ml").loglik)
    with pytest.raises(InputError, match="at no node"):
        Simulation(data, migrants=2, loci=3, samples=data.samples + 50)


@pytest.mark.slow
def test_a_config_can_simulate_genotypes():
    keys = {"cells": 12, "samples": 40, "loci": 30, "markers": "microsatellites", "migrants": 0.4}
    data = Dataset.from_files(simulate=keys)
    truth = data._loaded.dataset.truth
    assert (truth["gradient"], truth["migrants"]) == (1, 0.4) and "nugget" not in truth
    fits = [data.fit(formula, method="ml") for formula in ("1", "gradient")]
    assert len(data.compare(fits, surrogates=19, folds=0, bootstraps=5)) == 2  # it rereads the loci
    assert data._loaded.dataset.is_df_calibrated and data._loaded.genetics.loci == 30
    whole = data.fit("cover_a + cover_b + gradient", covariance="coalescent", method="ml")
    shown = {row["term"]: row["truth"] for row in coefficient_rows(whole._summary, truth)}
    terms = "cover_a[present]", "gradient", "migrants", "intercept", "nugget"
    assert [shown[term] for term in terms] == [-5, 1, 0.4, None, None]
    for wrong in (keys | {"nugget": 2}, {"migrants": 2}):
        with pytest.raises(InputError, match="migrants"):
            Dataset.from_files(simulate=wrong)


@pytest.mark.parametrize(
    ("landscape", "keys", "message"),
    [
        (HILLS, {"migrants": None}, "Give `migrants`"),
        (HILLS, {"samples": None}, "a number, or places"),
        (HILLS, {"samples": [[1, 1], [99, 1]]}, "outside the layers: s2"),
        (HILLS, {"samples": 10**9}, "2 to 20,000 animals"),
        (HILLS, {"loci": 0}, "`loci`"),
        (HILLS, {"markers": "aflp"}, "snps or microsatellites"),
        (HILLS, {"min_allele_frequency": 0.5}, "min_allele_frequency"),
        (HILLS, {"coefficients": {"hills": 1}}, "need a Dataset"),
        (1000 * HILLS, {}, "log of migration"),
        (HILLS[0], {}, "rows and columns"),
        ({"hills": HILLS}, {"coefficients": {"hils": 1}}, "hills"),
        ({"hills": HILLS}, {"formula": "hills"}, "no value for hills"),
        ({"hills": HILLS}, {"formula": "1", "coefficients": {"hills": 1}}, "no term 'hills'"),
    ],
)
def test_bad_arguments_are_refused(landscape, keys, message):
    with pytest.raises(InputError, match=message):
        Simulation(landscape, **SMALL | keys)


def test_a_circuits_fit_needs_the_migrants():
    fit = Simulation(HILLS, **SMALL | {"loci": 100}).dataset().fit("1", method="ml")
    with pytest.raises(InputError, match="Give `migrants`"):
        Simulation(fit, loci=5)
    assert Simulation(fit, loci=5, migrants=1).genotypes.shape == (20, 5)
