"""The files that declare what icarscape needs, against each other."""

import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import PROJECT

DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
NEEDED, EXTRAS = DECLARED["dependencies"], DECLARED["optional-dependencies"]
NAMES_IN_CONDA = {"matplotlib-base": "matplotlib", "python-tzdata": "tzdata"}


def versions(lines):
    found = (Requirement(line) for line in lines if not line.startswith("#"))
    return {canonicalize_name(one.name): one.specifier for one in found}


def test_the_conda_environment_asks_for_the_declared_versions():
    environment = yaml.safe_load((PROJECT / "envs/environment.yaml").read_text())
    *from_conda, from_pip = environment["dependencies"]
    found = versions(from_conda + from_pip["pip"])
    only_in_conda = [f"python{DECLARED['requires-python']}", "pip", "immutables", "sqlite>=3.40"]
    expected = versions(NEEDED + EXTRAS["cholmod"] + EXTRAS["cluster"] + only_in_conda)
    assert {NAMES_IN_CONDA.get(name, name): found[name] for name in found} == expected
    assert environment["channels"] == ["conda-forge"]


def pinned_lines():
    files = [*PROJECT.glob("envs/requirements*.txt"), PROJECT / "config/profiles/requirements.txt"]
    return [line for file in files for line in file.read_text().splitlines()]


def test_every_declared_package_is_pinned_within_its_bounds():
    pins = versions(pinned_lines())
    declared = NEEDED + EXTRAS["test"] + EXTRAS["cluster"] + EXTRAS["docs"]
    for name, bounds in versions(declared).items():
        (pin,) = pins[name]
        assert pin.version in bounds, name


def test_the_pins_agree_since_they_share_one_environment():
    pins = versions(pinned_lines())
    assert [line for line in pinned_lines() if versions([line]).items() - pins.items()] == []
