"""`icarscape circuit --radius`, against Omniscape's own results and on faulty input."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.stats import spearmanr
from typer.testing import CliRunner

from icarscape._cli import app
from icarscape._io.rasters import write_raster
from icarscape._messages import InputError


def circuit(*arguments):
    result = CliRunner().invoke(app, ["circuit", *arguments, "-o", "out"], None, None, False)
    assert result.exit_code == 0, result.output
    return result.output


def read(path):
    with rasterio.open(path) as file:
        return file.read(1)


def write(name, values, step=100, north=5e6, crs="EPSG:32631", west=500_000):
    place = {"west": west, "north": north, "x_step": step, "y_step": step, "crs": crs}
    write_raster(Path(name), {"values": values}, **place)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def against_omniscape(case, block):
    """The rank correlations of the two maps with Omniscape's, which has blocks of 3."""
    strengths = read(case / "source.asc")
    write("sources.tif", np.where(strengths > 0.2, strengths, 0), 1, 30, None, 0)
    circuit(str(case / "resistance.asc"), "--radius=5", "--sources=sources.tif", f"--block={block}")
    has_data = read(case / "resistance.asc") > 0
    maps = {"current": "cum_currmap", "relative_current": "normalized_cum_currmap"}
    correlations = []
    for ours, theirs in maps.items():
        found, expected = read(f"out/{ours}.tif")[has_data], read(case / f"{theirs}.tif")[has_data]
        correlations.append(spearmanr(found, expected).statistic)
        total = found.sum() / expected.sum()
        print(
            f"Blocks of {block}, {ours}: rank correlation {correlations[-1]:.3f}, total {total:.2f}"
        )
    return correlations


def test_omniscape_case(reference_data):
    same_blocks, no_blocks = (against_omniscape(reference_data / "omniscape", n) for n in (3, 1))
    assert min(same_blocks) >= 0.9
    assert same_blocks[0] > no_blocks[0]


def test_the_gap_in_a_fence_is_a_pinch_point():
    resistance = np.ones((21, 21))
    resistance[:, 10], resistance[10, 10], resistance[0, 0] = 1000, 1, np.nan
    write("land.tif", resistance)
    assert "radius of 8 cells" in circuit("land.tif", "--radius=800", "--edge-rule=mean-resistance")
    relative = read("out/relative_current.tif")
    assert np.nanargmax(relative) == 10 * 21 + 10 and relative[10, 10] > 3
    assert np.isnan(relative[0, 0]) and read("out/current.tif")[0, 0] == 0
    assert 'label="×1"' in Path("out/relative_current.qml").read_text(encoding="utf-8")
    assert 'label="0"' in Path("out/current.qml").read_text(encoding="utf-8")


def test_a_radius_on_a_geographic_grid_is_in_metres():
    # At 60° north, these cells are 56 m wide and 111 m high.
    strengths = np.zeros((21, 21))
    strengths[10, 2] = strengths[10, 12] = strengths[20, 2] = 1
    for name, values in (("land.tif", np.ones((21, 21))), ("sources.tif", strengths)):
        write(name, values, 0.001, 60, "EPSG:4326", 10)
    circuit("land.tif", "--radius=600", "--sources=sources.tif")
    current = read("out/current.tif")
    assert current[10, 12] == pytest.approx(2) and current[20, 2] == 0


def test_lone_sources_carry_their_exact_current_by_default():
    strengths = np.zeros((30, 30))
    strengths[10, 10:12] = 1
    write("land.tif", np.ones((30, 30)))
    write("sources.tif", strengths)
    arguments = "land.tif", "--radius=2500", "--sources=sources.tif"
    circuit(*arguments)
    # Each takes one ampere, and sends one.
    assert read("out/current.tif")[10, 10:12] == pytest.approx([2, 2])
    assert "blocks 3 cells wide" in circuit(*arguments, "--block=3")
    assert "blocks 3 cells wide" in circuit(*arguments[:2], "--sources=land.tif")


def test_degrees_without_a_coordinate_system_do_not_pass_for_metres():
    write("land.tif", np.ones((9, 9)), 0.001, 60, None, 10)
    with pytest.raises(InputError, match="seems to be in degrees"):
        circuit("land.tif", "--radius=600")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "points to connect, or a --radius"),
        ("--block 3", "need a --radius"),
        ("land.tif --radius 500", "takes no points"),
        ("--radius nan", "positive number"),
        ("--radius 2", "for 2 km, write 2000"),
        ("--radius 500 --sources small.tif", "not on the same grid"),
        ("--radius 500 --sources negative.tif", "holds -1"),
        ("--radius 500 --sources vast.tif", r"holds 3.4e\+38"),
        ("--radius 500 --sources next_zone.tif", "EPSG:32632"),
        ("--radius 500 --sources habitat.gpkg", "takes a raster"),
        ("--radius 500 --sources zero.tif", "fewer than two cells"),
        ("--radius 500 --sources empty.tif", "no data on the landscape"),
        ("--radius 500 --sources far.tif", "no current flows"),
    ],
)
def test_faults_are_explained(arguments, words):
    ones = np.ones((9, 9))
    files = {"land": ones, "small": ones[1:], "negative": -ones, "zero": 0 * ones}
    files |= {"empty": np.nan * ones, "far": np.diag([1.0, *[0] * 7, 1]), "vast": 3.4e38 * ones}
    write("next_zone.tif", ones, crs="EPSG:32632")
    Path("habitat.gpkg").touch()
    for name, values in files.items():
        write(f"{name}.tif", values)
    with pytest.raises(InputError, match=words):
        circuit("land.tif", *arguments.split())
