"""The shape that the rules, the features and the imports must keep."""

import ast
import os
import re
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pytest
import snakemake

from icarscape._source import PACKAGE
from icarscape._workflow import locks, terminal
from icarscape._workflow.bundle import SCRIPTS
from tests.support.studies import icarscape, write_config
from tests.workflow import tiny

ALL_RULES = "".join(file.read_text() for file in (SCRIPTS.parent / "rules").glob("*.smk"))
RULES = {
    name: body
    for file in (SCRIPTS.parent / "rules").glob("*.smk")
    for name, body in re.findall(
        r"^(?:rule|checkpoint) (\w+):\n((?:    .*\n)+)", file.read_text(), re.M
    )
}


def test_each_script_has_a_rule_of_its_name():
    assert RULES.keys() == {file.stem for file in SCRIPTS.glob("*.py")}


@pytest.mark.parametrize("name", sorted(RULES))
def test_a_rule_states_all_that_it_needs(name):
    own = (
        f'out_of_date=audit.trigger("{name}")',
        f'code=audit.code("{name}")',
        f'"../scripts/{name}.py"',
    )
    for part in (*own, "log:", "conda:", "threads:", "mem_mb=", "runtime="):
        assert part in RULES[name]
    # A dataset that is needed in part is judged by the layers that the job sees.
    in_part = re.search(rf'in_part\(\s*"{name}",\s*dataset=', ALL_RULES)
    assert bool(in_part) == ("layers=" in RULES[name].partition("params:")[2])


def test_no_modules_import_each_other_in_a_ring():
    modules = {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
        for file in PACKAGE.rglob("*.py")
        if file.name != "__init__.py"
    }
    imports = {}
    for module, file in modules.items():
        found = (
            node
            for node in ast.walk(ast.parse(file.read_bytes()))
            if isinstance(node, ast.ImportFrom)
        )
        names = {
            name
            for one in found
            for alias in one.names
            for name in (one.module, f"{one.module}.{alias.name}")
        }
        imports[module] = names & modules.keys()
    assert imports["icarscape._cli"] and len(
        list(TopologicalSorter(imports).static_order())
    ) == len(modules)


@pytest.mark.parametrize(
    "words",
    [
        terminal.NOTHING_TO_DO,
        terminal.LOCKED,
        *terminal.STOPPING,
        *terminal.NEEDLESS,
        f'"{locks.SNAKEMAKE_LOCKS.name}"',
    ],
)
def test_snakemake_still_has_the_words_that_are_looked_for(words):
    sources = Path(snakemake.__file__).parent.rglob("*.py")
    assert any(words in file.read_text(encoding="utf-8") for file in sources)


def test_the_modules_that_are_preloaded_exist():
    tree = ast.parse((PACKAGE / "_workflow/preloaded.py").read_bytes())
    (names,) = (ast.literal_eval(node.value) for node in tree.body if isinstance(node, ast.Assign))
    assert names and all(map(find_spec, names))


TOY = '''\
"""A count of each dataset's samples."""

from icarscape._families.registry import CoreStudy
from icarscape._features.feature import Feature
from icarscape._report.section import Section


class CensusStudy(CoreStudy):
    census: str | None = None


class Census(Feature[CensusStudy]):
    settings = CensusStudy

    def check(self, study, data):
        return [f"A census of {study.census}"]

    def sections(self, study, results):
        count = len(results[study.census].dataset.sampled.ids)
        return [Section(f"<h3>There were {count} samples</h3>", study.census)]
'''


@pytest.mark.slow
def test_a_feature_reaches_the_report_by_one_module_and_one_line(study, tmp_path, monkeypatch):
    library = tiny.copy_workflow(tmp_path / "edited") / "workflow"
    (library / "icarscape/_features/census.py").write_text(TOY)
    registry = library / "icarscape/_features/registry.py"
    line = '    "icarscape._features.census:Census",\n'
    registry.write_text(registry.read_text().replace("_CLASSES = (\n", f"_CLASSES = (\n{line}"))
    monkeypatch.setenv("PYTHONPATH", str(library), prepend=os.pathsep)
    write_config(study, tiny.CONFIG | {"census": "goats"})
    run = icarscape(study, "run")
    assert run.returncode == 0 and "fit hypothesis" not in run.stderr, run.stderr
    assert ">There were 67 samples</h3>" in (study / "results/report.html").read_text()
