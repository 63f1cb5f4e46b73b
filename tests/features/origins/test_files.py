"""The files and the section of origins on a network, and of origins that fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import rasterio
from pyproj import CRS

from icarscape._families.registry import HypothesisSettings
from icarscape._features.origins.assigning import Strays, find_origins
from icarscape._features.origins.report import Basis, origins_section, write_origins
from icarscape._landscape.types import SampledLandscape
from tests.features.origins.test_origins import CASES, without
from tests.models import worlds


def test_a_network_s_strays_are_placed_on_nodes_and_painted_along_edges(tmp_path):
    problem, _, truth = worlds.simulated(1, *CASES["network"], size=8)
    rest, distances = without(problem, [0, 1])
    network, nodes = rest.landscape, rest.observations.nodes
    network = replace(network, crs=CRS.from_epsg(32631).to_wkt())
    ids = tuple(f"s{number}" for number in range(len(nodes)))
    sampled = SampledLandscape(network, ids, network.coordinates[nodes], nodes, ())
    found = find_origins(rest, HypothesisSettings(formula="height"), truth, Strays(distances))
    write_origins(tmp_path, sampled, found, ["a", "<b>"])
    table = pd.read_csv(tmp_path / "origins.csv")
    np.testing.assert_allclose(table[["x", "y"]], network.coordinates[found.strays.best])
    with rasterio.open(tmp_path / "origins.tif") as file:
        assert file.descriptions == ("a", "<b>")
        assert 0 < np.nanmax(file.read(1)) <= found.strays.probabilities[0].max() + 1e-6
    assert {file.stem for file in tmp_path.glob("*.qml")} == {"origins", "regions"}
    drawn = pd.read_csv(tmp_path / "origins.numbers.csv").query("series == 'nodes'")
    best = drawn.loc[drawn.groupby("panel", sort=False)["value"].idxmax()]
    assert best["panel"].tolist() == ["a", "<b>"] and best["value"].tolist() == [1, 1]
    section = origins_section(
        tmp_path, Basis("n", "d", "h", False, ""), sampled, found, ["a", "<b>"]
    )
    assert "&lt;b&gt;" in section.html and "map 2 samples" in section.headline


def test_origins_that_fail_leave_empty_tables_and_say_why(tmp_path):
    write_origins(tmp_path, None, None, ["a"])
    section = origins_section(tmp_path, Basis("n", "d", "h", False, "It broke."), None, None, ["a"])
    assert pd.read_csv(tmp_path / "leave_one_out.csv").empty
    assert "It broke." in section.html and "could not be found" in section.headline
