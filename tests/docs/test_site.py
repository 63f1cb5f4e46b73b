"""The manual's site. The tests that build it need the tools that `./run docs` installs."""

import inspect
import re
import shutil
import subprocess
import sys

import pytest

import icarscape
from tests.conftest import PROJECT
from tests.support.browser import LAPTOP, PHONE, browser, opened, overflows  # noqa: F401


def public_objects():
    """Each public name, such as `icarscape.Dataset.fit`, with what it stands for."""
    found = {f"icarscape.{name}": getattr(icarscape, name) for name in icarscape.__all__}
    for owner in ("Dataset", "Fit", "Simulation", "matrices"):
        for name in dir(getattr(icarscape, owner)):
            if not name.startswith("_"):
                found[f"icarscape.{owner}.{name}"] = getattr(getattr(icarscape, owner), name)
    return found


def build(project, site):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=project, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(PROJECT, folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_reference_lists_every_public_name():
    page = (PROJECT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: icarscape\.(\S+)", page, re.M)) == sorted(icarscape.__all__)


def test_public_docstrings_describe_every_parameter():
    for name, member in public_objects().items():
        if inspect.isroutine(member) or member is icarscape.Simulation:
            described = re.findall(r"^    \**(\w+): ", inspect.getdoc(member), re.M)
            parameters = [one for one in inspect.signature(member).parameters if one != "self"]
            assert described == parameters, name


@pytest.mark.slow
def test_the_built_reference_has_the_public_names_and_no_private_path(site):
    page = (site / "docs/api.html").read_text(encoding="utf-8")
    entries = set(re.findall(r'<h\d id="(icarscape[\w.]+)"', page))
    assert entries == set(public_objects())
    assert not re.findall(r"icarscape\._[a-z]\w*", re.sub(r"<[^>]*>", "", page))


@pytest.mark.slow
def test_each_fault_in_a_page_fails_the_build(tmp_path):
    project = tmp_path / "project"
    pages = {
        "README.md": "# Home\n[a](docs/gone.md) [b](data/README.md#gone) [c](data/config.yaml)",
        "data/README.md": "# Data\n![d](gone.png) [e](../README.md#home) [f](../../beyond.md)",
        "data/config.yaml": "seed: 1",
        "docs/unlisted.md": "# Unlisted",
        "../beyond.md": "# Beyond the project",
        "mkdocs.yml": f"INHERIT: {PROJECT / 'mkdocs.yml'}\nnav: [README.md]",
    }
    for name, text in pages.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    shutil.copy(PROJECT / "docs/hooks.py", project / "docs")
    done = build(project, tmp_path / "site")
    faults = ["docs/gone.md", "README.md#gone", "gone.png", "beyond.md", "docs/unlisted.md"]
    assert done.returncode and f"Aborted with {len(faults)} warnings" in done.stdout + done.stderr
    assert [fault for fault in faults if fault not in done.stderr] == []
    assert "seed" in (tmp_path / "site/data/config.yaml.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_search_works_offline(browser, site, width):  # noqa: F811
    with opened(browser, site / "index.html", width, folder=site) as page:
        page.click(".md-header [for=__search]" if width == PHONE else ".md-search__input")
        page.locator(".md-search__input").press_sequentially("wishart_loglik")
        page.click(".md-search-result__link[href$='#icarscape.matrices.wishart_loglik']")
        page.wait_for_url("**/docs/api.html#*")


@pytest.mark.slow
def test_every_page_opens_offline_and_fits_a_phone(browser, site):  # noqa: F811
    # A missing picture is a console error, so this checks the HTML tags that MkDocs does not.
    with opened(browser, site / "index.html", PHONE, folder=site) as page:
        # 404.html is only for a web server, and its paths start from the server's root.
        for file in sorted(set(site.rglob("*.html")) - {site / "404.html"}):
            page.goto(file.as_uri())
            assert not overflows(page), file.name
