"""CITATION.cff, against the package."""

import yaml

import icarscape
from icarscape._report.citations import REFERENCES, Reference
from tests.conftest import PROJECT

CITATION = yaml.safe_load((PROJECT / "CITATION.cff").read_text(encoding="utf-8"))


def test_the_version_is_the_packages():
    assert CITATION["version"] == icarscape.__version__


def test_the_paper_is_cited_as_in_the_report():
    (paper,) = CITATION["references"]
    authors = "; ".join(f"{one['family-names']}, {one['given-names']}" for one in paper["authors"])
    place = paper["journal"], paper["volume"], f"{paper['start']}–{paper['end']}"
    cited = Reference(authors, paper["year"], paper["title"], *place, paper["doi"])
    assert cited == REFERENCES["hankshooten2013"]
