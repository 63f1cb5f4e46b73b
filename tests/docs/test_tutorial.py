"""The tutorial, followed in a fresh clone, gives what it shows. This downloads."""

import html
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import yaml
from PIL import Image

from tests.docs.pictures import (
    BLOCKS,
    NAMED_FILES,
    PICTURES,
    STUDY,
    TUTORIAL,
    follow,
    fresh_clone,
    pictures,
)
from tests.support.browser import browser  # noqa: F401
from tests.support.studies import read_rows

pytestmark = pytest.mark.slow
# Fonts are smoothed differently from one machine to the next, so pixels are compared in squares.
SQUARE, MAX_DIFFERENCE = 20, 25


@pytest.fixture(scope="module")
def followed():
    with TemporaryDirectory() as folder:
        clone = fresh_clone(Path(folder))
        yield clone, follow(clone)


def blocks(language, seen):
    found = [
        (text, one) for (kind, text), one in zip(BLOCKS, seen, strict=True) if kind == language
    ]
    assert found
    return found


def are_alike(one, other):
    first, second = (np.asarray(x.convert("RGB").reduce(SQUARE), float) for x in (one, other))
    return one.size == other.size and np.abs(first - second).max() <= MAX_DIFFERENCE


def test_the_commands_say_what_is_quoted(followed):
    for quoted, output in blocks("text", followed[1]):
        assert set(quoted.splitlines()) <= set(output.splitlines())


def test_the_config_adds_only_units_and_corridors_to_the_draft(followed):
    ((shown, draft),) = (map(yaml.safe_load, pair) for pair in blocks("yaml", followed[1]))
    del shown["currents"]
    dataset = shown["datasets"]["voles"]
    dataset["layers"] = {name: layer["path"] for name, layer in dataset["layers"].items()}
    assert shown == draft


def test_every_file_that_it_names_is_there(followed):
    assert NAMED_FILES and [name for name in NAMED_FILES if not (followed[0] / name).exists()] == []


def test_the_sentence_has_the_numbers_of_the_report(followed):
    results = followed[0] / STUDY / "results"
    page = html.unescape((results / "report.html").read_text(encoding="utf-8"))
    sentence = " ".join(re.findall(r"^> (.*)", TUTORIAL, re.MULTILINE))
    factor, lower, upper, *p_values = re.findall(r"\d+\.\d+", sentence)
    assert f"÷{factor}<" in page and f"÷{upper} to ÷{lower}" in page
    assert len(p_values) == 2 and all(f"(p = {p})" in page for p in p_values)
    assert float(lower) < 2 < float(upper)  # the truth, which it says is covered
    verdicts = {row["layer"]: row["verdict"] for row in read_rows(results / "covariate_tests.csv")}
    assert verdicts == {"forest": "supported", "elevation": "no evidence"}


def test_it_gives_the_pictures_that_it_shows(followed, browser):  # noqa: F811
    made = pictures(followed[0], browser)
    assert set(made) == set(re.findall(r"\(pictures/(.*?)\)", TUTORIAL))
    stale = [name for name, one in made.items() if not are_alike(one, Image.open(PICTURES / name))]
    assert not stale, "Remake them with `python -m tests.docs.pictures`."

    # The map of a hypothesis with the same river, but another layer, must not pass for it.
    other = followed[0] / STUDY / "results/voles/elevation/figures/unexplained.png"
    assert not are_alike(Image.open(other), made["unexplained.png"])
