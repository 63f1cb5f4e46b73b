"""`init --from`: what it makes of a folder, and that its config works once it is answered."""

import gzip
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml

from icarscape._config.loading import CONFIG_FILE, UNANSWERED, parse_yaml
from icarscape._features.registry import load_study
from icarscape._messages import InputError
from icarscape._workflow import check
from icarscape._workflow.bundle import ROOT
from icarscape._workflow.starting import survey, survey_maps
from icarscape._workflow.starting.command import start_study
from icarscape._workflow.starting.draft import Remarked, as_yaml
from tests.landscape.maps import NORTH, SLOPE, UTM, WEST, at, convert, north_up, raster, vector
from tests.support.studies import icarscape

IDS = [f"v{number}" for number in range(24)]
POINTS = np.array([at(1 + 2 * (number // 6), 2 * (number % 6)) for number in range(24)], float)
DEGREES = convert(POINTS, "EPSG:4326")
WHOLE = shapely.box(WEST - 10, NORTH - 1010, WEST + 1210, NORTH + 10)
ROAD = shapely.LineString([at(0, 5), at(9, 6)])


def dosages(seed=0):
    """60 SNPs whose frequencies run from west to east."""
    east = (POINTS[:, :1] - WEST) / 1200
    return np.random.default_rng(seed).binomial(2, np.tile(east, 60))


def table(path, **columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")


def genotypes(path, ids=IDS, seed=0, **columns):
    table(path, id=ids, **columns, **{f"snp{n}": one for n, one in enumerate(dosages(seed).T)})


def places(path, points=DEGREES, ids=IDS, names=("lon", "lat"), **columns):
    table(path, id=ids, **dict(zip(names, points.T, strict=True)), **columns)


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ICARSCAPE_LAUNCHER", raising=False)
    monkeypatch.setattr(check, "draw_sample_map", lambda name, _: name)  # the slowest part
    Path("data").mkdir()
    return Path("data")


@pytest.fixture
def voles(data):
    genotypes(data / "voles.csv")
    places(data / "places.csv")
    return data


class Started:
    def __init__(self, data):
        self.said = " ".join(" ".join(start_study(data, Path("study"))).split())
        self.file = Path("study") / CONFIG_FILE
        self.text = self.file.read_text(encoding="utf-8")
        self.doubts = re.findall(r"# DOUBT \d+, to (answer|check)", self.text)

    def answer(self):
        """Do as each comment asks, taking the first answer that it offers."""
        asked = rf"(# Replace {UNANSWERED} with:\n *# +(.+?)   # (?s:.*?)){UNANSWERED}"
        self.file.write_text(re.sub(asked, r"\1\2", self.text), encoding="utf-8")
        return self

    def load(self):
        with chdir("study"):
            return load_study()

    def checked(self):
        with chdir("study"):
            return check.check_study(load_study())

    def dataset(self):
        (settings,) = self.load().datasets.values()
        return settings

    def placed(self):
        (one,) = self.checked().datasets.values()
        return one.dataset.sampled


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "samples", "layers"),
    [("chamois", [335], 1), ("pilbara", [180, 80, 180], 8), ("wolves", [111], 0)],
)
def test_real_studies_pass_the_check_after_two_answers_at_most(
    data, reference_data, name, samples, layers
):
    started = Started(reference_data / name)
    assert len(started.doubts) <= 2
    checked = started.answer().checked().datasets.values()
    assert [one.size.samples for one in checked] == samples
    assert all(len(one.parameters) == layers + 1 and one.size.cells < 20_000 for one in checked)


def test_a_messy_folder_is_sorted_out_and_left_as_it_was(voles):
    maps = voles / "GIS maps"
    maps.mkdir()
    raster(maps / "Höhe 2020.tif")
    raster(maps / "cover.tif", SLOPE // 40)
    raster(maps / "elsewhere.tif", transform=north_up(west=WEST + 50_000))
    vector(maps / "roads.shp", [ROAD])
    vector(maps / "outline.gpkg", [WHOLE])
    for folder in ("results", "old run"):
        (voles / folder).mkdir()
        raster(voles / folder / "conductance.tif")
    (voles / "old run/provenance.json").write_text("{}")
    (voles / "voles copy.csv.gz").write_bytes(gzip.compress((voles / "voles.csv").read_bytes()))
    for name in ("README.txt", "~$voles.xlsx", "paper.pdf", "empty.csv", "cut short.tif"):
        (voles / name).write_bytes(b"II*\0\1" if name.endswith("tif") else b"")
    (voles / "loop").symlink_to(".")
    (voles / "gone.csv").symlink_to("nowhere")
    before = contents(voles)

    started = Started(voles)
    assert contents(voles) == before and started.doubts == ["check", "check"]
    settings = started.dataset()
    assert settings.genotypes == Path("../data/voles.csv")
    assert settings.mask.path.name == "outline.gpkg"
    assert {name: one.categorical for name, one in settings.layers.items()} == {
        "Hohe_2020": False,
        "cover": True,
        "roads": False,
    }
    assert list(started.load().hypotheses) == ["anywhere", *settings.layers]
    assert started.placed().coordinates == pytest.approx(POINTS)
    used, _, left_out = started.said.partition("left out")
    assert "roads.dbf" in used and "roads.dbf" not in left_out
    for part in (
        "elsewhere.tif: It lies away",
        "old run: The results",
        "results/conductance.tif: A map in a folder of results",
        "copy.csv.gz: It has the same samples",
        "cut short.tif cannot be read",
        *("~$voles.xlsx", "paper.pdf", "README.txt", "empty.csv", "gone.csv"),
    ):
        assert part in left_out
    assert started.said.endswith(
        "icarscape check --directory study icarscape run --directory study"
    )


def test_check_stops_on_a_system_that_nothing_shows(data):
    genotypes(data / "voles.csv")
    places(data / "places.csv", DEGREES, names="xy")
    started = Started(data)
    line = started.text.split("\n").index(f"    crs: {UNANSWERED}") + 1
    assert f"Line {line}, to answer" in started.said and "46.95 N, 9.00 E" in started.text
    with pytest.raises(InputError, match=f"line {line} .*voles > crs.*no answer yet"):
        started.load()
    assert started.answer().dataset().crs == "EPSG:4326"


def test_maps_without_a_system_share_one_doubt(voles):
    for name in "abcd":
        raster(voles / f"{name}1.tif", SLOPE ** (ord(name) - 96), crs=None)
    started = Started(voles)
    with pytest.raises(InputError) as caught:
        started.load()
    assert len(caught.value.problems) == 1 and started.doubts == ["answer"]
    assert {layer.crs for layer in started.answer().dataset().layers.values()} == {UTM}
    start, _, rest = started.file.read_text().partition("# searches:\n#")
    started.file.write_text(f"{start}searches:\n{rest}")
    assert list(started.load().searches) == ["voles"]
    started.file.write_text(started.text.replace(f"&doubt1 {UNANSWERED}", UTM))
    with pytest.raises(InputError, match="Put back &doubt1"):
        started.load()


@pytest.mark.parametrize(
    ("points", "map_crs", "doubt"),
    [
        (POINTS, UTM, "check"),
        (DEGREES, UTM, "check"),
        (POINTS[:, ::-1], UTM, "answer"),
        (convert(POINTS, "EPSG:32633"), UTM, "answer"),
        (POINTS, None, "answer"),
    ],
)
def test_a_map_is_evidence_of_the_samples_system(data, points, map_crs, doubt):
    genotypes(data / "voles.csv")
    places(data / "places.csv", points, names="xy")
    raster(data / "height.tif", crs=map_crs)
    started = Started(data)
    assert started.doubts == [doubt]
    assert started.answer().placed().coordinates == pytest.approx(POINTS)


@pytest.mark.parametrize("is_one_file", [False, True])
def test_degrees_beside_metres_leave_no_doubt(data, is_one_file):
    columns = dict(zip(("x", "y", "lon", "lat"), np.hstack([POINTS, DEGREES]).T, strict=True))
    genotypes(data / "voles.csv", **(columns if is_one_file else {}))
    if not is_one_file:
        table(data / "places.csv", id=IDS, **columns)
    raster(data / "height.tif")
    started = Started(data)
    assert not started.doubts and started.placed().coordinates == pytest.approx(POINTS)


@pytest.mark.parametrize(("is_shuffled", "doubt"), [(False, "check"), (True, "answer")])
def test_matching_by_order_needs_an_answer_unless_the_genes_bear_it_out(data, is_shuffled, doubt):
    genotypes(data / "voles.csv")
    points = np.random.default_rng(1).permutation(DEGREES) if is_shuffled else DEGREES
    table(data / "places.csv", lon=points[:, 0], lat=points[:, 1])
    started = Started(data)
    assert started.doubts == [doubt] and started.answer().dataset().match == "order"


@pytest.mark.parametrize(("lost", "doubt"), [(1, "check"), (5, "answer")])
def test_samples_off_the_map_are_a_doubt(voles, lost, doubt):
    values = SLOPE.copy()
    values[1, : 2 * lost : 2] = np.nan
    raster(voles / "height.tif", values)
    started = Started(voles)
    assert started.doubts == [doubt] and started.answer().placed().ids == tuple(IDS[lost:])


def test_each_species_gets_the_layers_under_it(voles):
    far, others = DEGREES + np.array([1, 0]), [f"m{n}" for n in range(24)]
    genotypes(voles / "mice.csv", others, seed=1, lon=far[:, 0], lat=far[:, 1])
    raster(voles / "height.tif")
    started = Started(voles)
    assert started.load().fits() == [
        ("mice", "anywhere"),
        ("voles", "anywhere"),
        ("voles", "height"),
    ]
    assert len(started.checked().datasets) == 2


def test_species_in_one_file_must_be_told_apart(voles):
    genotypes(voles / "voles.csv", species=["M. arvalis"] * 14 + ["no"] * 10)
    started = Started(voles)
    assert started.doubts == ["answer"] and started.answer().placed().ids == tuple(IDS[:14])


def test_species_that_only_the_places_name_are_a_doubt(voles):
    places(voles / "places.csv", species=["vole", "mouse"] * 12)
    started = Started(voles)
    assert started.doubts == ["answer"] and "several species: vole and mouse" in started.said


def test_rows_that_repeat_an_id_are_a_doubt(voles):
    genotypes(voles / "voles.csv", IDS[:20] + IDS[:4], stage=["adult"] * 20 + ["seed"] * 4)
    assert Started(voles).answer().dataset().subset == {"stage": ["adult"]}


def test_two_files_of_places_are_a_doubt_only_if_they_disagree(voles):
    vector(voles / "points.gpkg", shapely.points(POINTS), id=IDS)
    assert not Started(voles).doubts
    shutil.rmtree("study")
    places(voles / "places v2.csv", np.roll(DEGREES, 1, axis=0))
    assert Started(voles).doubts == ["answer"]


def test_places_with_swapped_axes_are_not_the_same_places(voles):
    places(voles / "places v2.csv", DEGREES[:, ::-1])
    assert Started(voles).doubts == ["answer"]


def test_numbered_samples_do_not_quietly_take_the_places_of_another_species(data):
    numbers = list(range(101, 125))
    genotypes(data / "voles.csv", numbers, lon=DEGREES[:, 0], lat=DEGREES[:, 1])
    genotypes(data / "mice.csv", numbers, seed=1)
    with pytest.raises(InputError, match="mice > samples"):
        Started(data).load()


def test_species_with_the_same_ids_get_the_places_that_are_named_for_them(data):
    genotypes(data / "voles_snps.csv")
    genotypes(data / "mice_snps.csv", seed=1)
    places(data / "voles_gps.csv")
    with pytest.raises(InputError, match="mice_snps > samples"):
        Started(data).load()
    shutil.rmtree("study")
    places(data / "mice_gps.csv", DEGREES[:0:-1], IDS[:-1])  # though it lacks a sample
    datasets = Started(data).load().datasets
    assert [one.samples.name for one in datasets.values()] == ["mice_gps.csv", "voles_gps.csv"]


def test_places_that_disagree_are_a_doubt_wherever_they_are(voles):
    places(voles / "field/corrected.csv", DEGREES[1:], IDS[1:])
    assert not Started(voles).doubts
    shutil.rmtree("study")
    places(voles / "field/corrected.csv", DEGREES[:0:-1], IDS[1:])
    assert Started(voles).doubts == ["answer"]
    shutil.rmtree("study")
    genotypes(voles / "voles.csv", lon=DEGREES[:, 0], lat=DEGREES[:, 1])
    started = Started(voles)
    assert started.doubts == ["check"] and started.dataset().samples is None
    started.file.write_text(started.text.replace("# samples:", "samples:") + "\n")
    assert started.dataset().samples.name == "corrected.csv"


def test_captures_and_ancestry_are_not_taken_for_genotypes(voles):
    rng = np.random.default_rng(0)
    table(voles / "caught.csv", id=IDS, **{f"night{n}": rng.integers(0, 2, 24) for n in range(8)})
    table(voles / "k6.csv", id=IDS, **{f"Q{n}": rng.random(24).round(2) for n in range(6)})
    assert list(Started(voles).load().datasets) == ["voles"]


def test_many_codes_are_told_from_whole_amounts_by_their_jumps(voles):
    patches = np.random.default_rng(0).permutation(30).reshape(5, 6)
    raster(voles / "U2018.tif", np.kron(111.0 + 10 * patches, np.ones((2, 2))))
    raster(voles / "trees.tif", SLOPE // 2)
    started = Started(voles)
    assert started.doubts == ["answer"]
    layers = started.answer().dataset().layers
    assert layers["U2018"].categorical and not layers["trees"].categorical


def test_masks_results_and_bare_features_are_not_quietly_layers(voles):
    land, river = np.ones_like(SLOPE), np.full_like(SLOPE, np.nan)
    land[0], river[:, 5] = 0, 1
    for name, values in {"mask": land, "land": land, "river": river}.items():
        raster(voles / f"{name}.tif", values)
    for name in ("height", "resistance_surface", "aspect", "bio1_current"):
        raster(voles / f"{name}.tif")
    started = Started(voles)
    assert started.doubts == ["check", "check"] and "land.tif has two values" in started.said
    assert set(started.dataset().layers) == {"bio1_current", "height", "land"}
    assert started.dataset().mask.path.name == "mask.tif" and len(started.placed().ids) == 24


def test_polygons_that_cover_the_ground_are_classes_or_an_outline(voles):
    strips = [shapely.box(x, NORTH - 1000, x + 240, NORTH) for x in WEST + 240 * np.arange(5)]
    vector(voles / "rock.gpkg", strips, GLG=[3, 7, 3, 9, 12])
    vector(voles / "counties.gpkg", strips, NAME=list("abcde"))
    settings = Started(voles).dataset()
    assert {name: one.attribute for name, one in settings.layers.items()} == {"rock": "GLG"}
    assert settings.mask.path.name == "counties.gpkg"


def test_one_coarse_raster_does_not_set_the_cells(voles):
    raster(voles / "height.tif")
    raster(voles / "rain.tif", SLOPE[:4, :4], north_up(1000, WEST - 1500, NORTH + 1500))
    started = Started(voles)
    assert started.doubts == ["check"]
    assert started.placed().landscape.grid.cell_widths[0] == pytest.approx(100, rel=0.01)


def test_the_examples_files_run_as_they_are_on_their_own_cells(data):
    for name in ("snps.csv", "places.csv", "forest.tif", "elevation.tif"):
        shutil.copy(ROOT / "examples/barrier/resources/barrier" / name, data)
    started = Started(data)
    assert started.doubts == ["check"] and "`crs: EPSG:32631` is assumed" in started.said
    grid = started.placed().landscape.grid
    assert (grid.rows, grid.columns) == (18, 18)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
def test_text_from_a_spreadsheet_is_not_taken_for_a_binary_file(voles, encoding):
    for file in voles.iterdir():
        text = file.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        file.write_bytes(text.encode(encoding))
    assert Started(voles).dataset().samples.name == "places.csv"


def test_misspelt_ids_are_named_as_a_fault(voles):
    places(voles / "places.csv", ids=[name.upper() for name in IDS])
    assert "To mend: Dataset 'voles'" in (said := Started(voles).said) and "is not 'V0'" in said


def test_a_bad_cell_among_the_places_is_named(voles):
    table(voles / "places.csv", id=IDS, lon=["#DIV/0!", *DEGREES[1:, 0]], lat=DEGREES[:, 1])
    assert "'#DIV/0!' (lon, line 2)" in Started(voles).said


def test_genotypes_without_places_ask_for_them(data):
    genotypes(data / "voles.csv")
    with pytest.raises(InputError, match=r"voles > samples.*no answer yet"):
        Started(data).load()


def test_a_matrix_needs_its_measure_named_and_yields_to_genotypes(voles):
    def write(name, points, power):
        apart = np.linalg.norm(points[:, None] - points, axis=2) ** power
        table(voles / name, id=IDS, **dict(zip(IDS, apart, strict=True)))

    write("genetic.csv", dosages(), 2)
    write("metres.csv", POINTS, 1)
    started = Started(voles)
    assert not started.doubts and "whose genotypes say more" in started.said
    shutil.rmtree("study")
    (voles / "voles.csv").unlink()
    started = Started(voles)
    assert started.doubts == ["answer"] and f"model: {UNANSWERED}" in started.text
    assert started.answer().dataset().distances.name == "genetic.csv"
    assert len(started.placed().ids) == 24


def test_a_geopackage_gives_a_layer_for_each_table(voles):
    vector(voles / "map.gpkg", [ROAD], layer="roads")
    halves = [shapely.box(WEST + x, NORTH - 1000, WEST + x + 600, NORTH) for x in (0, 600)]
    vector(voles / "map.gpkg", halves, layer="rock", rock_type=["chalk", "granite"])
    layers = Started(voles).placed().landscape.layers
    assert {"chalk", "granite"} <= set(layers["rock"].classes)
    assert layers["roads"].classes == ("absent", "present")


def test_a_fine_wide_raster_is_coarsened_and_cropped(voles, monkeypatch):
    monkeypatch.setattr(survey_maps, "WHOLE_CELLS", 100_000)
    values = np.random.default_rng(0).random((600, 600))
    raster(voles / "height.tif", values, north_up(5, WEST - 900, NORTH + 900))
    grid = Started(voles).placed().landscape.grid
    assert 1000 < grid.rows * grid.columns < 5000 and grid.cell_widths[0] in (25, 30)


@pytest.mark.parametrize("name", ["voles.csv", "voles.vcf"])
def test_only_the_start_of_a_long_file_is_read(voles, monkeypatch, name):
    if name.endswith("vcf"):
        (voles / "voles.csv").unlink()
        calls = np.array(["0/0", "0/1", "1/1"])[dosages().T]
        rows = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *IDS]]
        rows += (
            ["1", str(n + 1), ".", "A", "C", *"...", "GT", *one] for n, one in enumerate(calls)
        )
        (voles / name).write_text("##fileformat=VCFv4.2\n" + "\n".join(map("\t".join, rows)) + "\n")
    whole = (voles / name).read_bytes()
    (voles / name).write_bytes(whole + b"\0 damage that a reader of the whole would meet")
    monkeypatch.setattr(survey, "WHOLE_TEXT_BYTES", 2000)
    monkeypatch.setattr(survey, "START_BYTES", 2000)
    started = Started(voles)
    (voles / name).write_bytes(whole)
    assert ("24 samples" in started.said) == name.endswith("vcf")
    assert len(started.placed().ids) == 24


def test_telemetry_alone_makes_a_study_of_movement(data):
    walk = at(5, 6) + np.random.default_rng(0).normal(0, 30, (48, 2)).cumsum(axis=0)
    times = [f"2021-03-{14 + hour // 24} {hour % 24:02}:00:00" for hour in range(48)]
    places(data / "collar.csv", convert(walk, "EPSG:4326"), ["F1"] * 48, time=times)
    raster(data / "height.tif")
    study = Started(data).load()
    assert list(study.tracks["collar"].layers) == ["height"] and "height" in study.movement
    shutil.rmtree("study")
    genotypes(data / "voles.csv", lon=DEGREES[:, 0], lat=DEGREES[:, 1])
    started = Started(data)
    assert "collar.csv: Telemetry" in started.said and not started.load().tracks


AWKWARD = ["no", "null", "lambda", "1", "s", "a: b #c", 'it\'s "x"', "[é]", "*a&b", "a\nb", "高"]
AWKWARD += ["A b", "a\u00a0b", "figures", "nugget", "anywhere", UNANSWERED]


def test_any_name_of_a_file_gives_a_layer_that_works(data):
    genotypes(data / "figures.csv", lon=DEGREES[:, 0], lat=DEGREES[:, 1])
    for name in AWKWARD:
        raster(data / f"{name}.tif")
    started = Started(data)
    assert {one.path.stem for one in started.dataset().layers.values()} == set(AWKWARD)
    assert len(started.checked().datasets["figures_dataset"].parameters) == len(AWKWARD) + 1


@pytest.mark.parametrize("text", [*AWKWARD, "007", "1e3", "~", "a\\b", "\u2028", "a, b", "x: 1\n"])
def test_text_stays_text_in_keys_values_and_comments(text):
    config = {"top": {text: Remarked(text, text), "long": {"path": text}}}
    written, wanted = as_yaml(config, [], str).text, {"top": {text: text, "long": {"path": text}}}
    assert yaml.safe_load(written) == parse_yaml(written, Path()).content == wanted


@pytest.mark.parametrize(
    "taken", ["config/config.yaml", "config/README.md", "Snakefile", "results"]
)
def test_nothing_is_overwritten(voles, taken):
    Path("study/config").mkdir(parents=True)
    Path("study", taken).write_text("mine")
    before = contents(Path("study"))
    with pytest.raises(InputError, match="already exists"):
        Started(voles)
    assert contents(Path("study")) == before


def test_a_folder_without_data_says_why_and_writes_nothing(data):
    places(data / "places.csv")
    raster(data / "height.tif")
    with pytest.raises(InputError, match=r"(?s)no genotypes.*height\.tif.*places\.csv"):
        Started(data)
    with pytest.raises(InputError, match="is a file"):
        Started(data / "places.csv")
    assert not Path("study").exists()


@pytest.mark.slow
def test_a_clones_launcher_takes_paths_from_where_the_user_stands(voles):
    clone = Path("clone").absolute()
    for name in ("run", "pyproject.toml", "envs/requirements.txt"):
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    # An environment that counts as installed, and is this one.
    (clone / ".venv/bin").mkdir(parents=True)
    (clone / ".venv/made-in").write_text(str(clone))
    (clone / ".venv/bin/python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    (clone / ".venv/bin/python").chmod(0o755)
    stamp = (
        "cat envs/requirements.txt pyproject.toml | cksum >.venv/envs-requirements.txt.installed"
    )
    subprocess.run(stamp, shell=True, cwd=clone, check=True)

    def typed(command):
        environment = os.environ | {"PWD": str(Path.cwd())}
        return subprocess.check_output(command, shell=True, text=True, env=environment)

    check_it, _ = typed("clone/run init --from data").splitlines()[-2:]
    assert check_it.split() == [
        "clone/run",
        "check",
        "--directory",
        str(Path("data-study").absolute()),
    ]
    assert Path("data-study", CONFIG_FILE).exists()
    assert "not both" in icarscape(Path(), "init", "--from", "data", "--example", "leks").stderr
