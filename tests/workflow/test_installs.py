"""The ways to install, each in a fresh environment outside the checkout. These download."""

import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

from tests.support.outside import call
from tests.support.studies import read_rows
from tests.workflow import tiny
from tests.workflow.tiny import PROJECT

with_conda = pytest.mark.skipif(
    not os.environ.get("ICARSCAPE_TEST_CONDA"), reason="ICARSCAPE_TEST_CONDA is not set"
)

SHORTER = ("inference={method: ml}", "selection={surrogates: 19, folds: 0, bootstraps: 0}")


@pytest.fixture
def folder():
    """Removed at once, unlike pytest's own folders, since an environment takes a gigabyte."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def install(folder, *arguments):
    call(sys.executable, "-m", "venv", "env", cwd=folder)
    pins = PROJECT / "envs/requirements.txt"
    call(folder / "env/bin/pip", "install", "--constraint", pins, *arguments, cwd=folder)
    return folder / "env/bin/icarscape"


def run_example(folder, *program):
    call(*program, "init", "s", "--example", "chamois", cwd=folder)
    shown = call(*program, "run", "--config", *SHORTER, cwd=folder / "s")
    assert "Done. Open" in shown and "<html" in (folder / "s/results/report.html").read_text()
    rows = read_rows(folder / "s/results/model_selection.csv")
    assert [row["status"] for row in rows] == ["ok"] * 4


@pytest.mark.slow
def test_an_install_from_git_runs_the_example(folder):
    run_example(folder, install(folder, "--no-compile", f"git+{PROJECT.as_uri()}"))


@pytest.mark.slow
def test_a_wheel_runs_the_example_from_a_read_only_install(folder):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", PROJECT, cwd=folder)
    program = install(folder, "--no-compile", *folder.glob("*.whl"))
    # Compile only the modules that a run loads, which saves a minute.
    call(program.with_name("python"), "-c", "import icarscape._workflow.preloaded", cwd=folder)
    call("chmod", "-R", "a-w", "env", cwd=folder)
    (folder / "home").mkdir()
    # Without its special powers, even root obeys permissions.
    plain = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    run_example(folder, *plain, "env", f"HOME={folder}/home", program)
    assert any(folder.glob("home/**/sweeps.*.nbi"))
    assert not any(folder.glob("env/**/sweeps.*.nbi"))


def assert_fitted(study):
    assert "<html" in (study / "results/report.html").read_text()
    rows = read_rows(study / "results/model_selection.csv")
    assert len(rows) == 2 and "failed" not in {row["status"] for row in rows}


@pytest.mark.slow
def test_a_study_deployed_by_snakedeploy_asks_for_its_library_and_then_runs(folder):
    # snakedeploy takes an address for a git repository only if it has a provider's name in it.
    repository = folder / "github/lab/icarscape"
    call("git", "clone", PROJECT, repository, cwd=folder)
    call("git", "tag", "deployed", cwd=repository)
    programs = install(
        folder, *(f"-r{PROJECT}/envs/requirements{part}.txt" for part in ("", "-deploy"))
    ).parent
    deploy = "deploy-workflow", repository.as_uri(), "study", "--tag", "deployed"
    call(programs / "snakedeploy", *deploy, cwd=folder)
    study = tiny.write_study(folder / "study")

    # Snakemake would now ask the provider. Name a host that git replaces by the local folder.
    snakefile = study / "workflow/Snakefile"
    before, after = snakefile.read_text().split('tag="deployed"')
    snakefile.write_text(f'{before}tag="deployed", host="git.invalid"{after}')
    snakemake = (
        *("env", "-u", "GITHUB_TOKEN", f"XDG_CACHE_HOME={folder}/cache", "GIT_ALLOW_PROTOCOL=file"),
        f"GIT_CONFIG_KEY_0=url.{(folder / 'github').as_uri()}/.insteadOf",
        *("GIT_CONFIG_VALUE_0=https://git.invalid/", "GIT_CONFIG_COUNT=1"),
        *(programs / "snakemake", "--cores", "1"),
    )

    def refusal():
        shown = call(*snakemake, cwd=study, status=1)
        assert "Traceback" not in shown
        (line,) = (line for line in shown.splitlines() if "pip install" in line)
        return line

    assert "No module named 'icarscape'" in refusal()
    (study / "workflow/icarscape.py").write_text('__version__ = "0.0.1"\n')
    assert "version 0.0.1 is installed" in refusal()
    (study / "workflow/icarscape.py").unlink()

    call(programs / "pip", "install", f"git+{repository.as_uri()}@deployed", cwd=folder)
    call(*snakemake, cwd=study)
    assert_fitted(study)
    assert "Nothing to be done" in call(*snakemake, cwd=study)
    call(*snakemake, "--report", "report.zip", cwd=study)
    assert zipfile.is_zipfile(study / "report.zip")


def create_conda_environment(prefix, *arguments):
    program = shutil.which("micromamba")
    assert program, "These tests need micromamba."
    call(program, "create", "--yes", "--prefix", prefix, *arguments, cwd=prefix.parent)
    return prefix / "bin"


@with_conda
def test_the_conda_environment_runs_the_second_solver(folder):
    programs = create_conda_environment(folder / "env", "--file", PROJECT / "envs/environment.yaml")
    call(programs / "pip", "install", PROJECT, "pytest", "pytest-xdist", "hypothesis", cwd=folder)
    tests = "tests/circuit", "tests/families/test_likelihoods.py"
    pytest_there = programs / "python", "-m", "pytest", "-p", "no:cacheprovider"
    shown = call(*pytest_there, "-rs", "-k", "cholmod or both_solvers", *tests, cwd=PROJECT)
    assert " passed" in shown and "sksparse" not in shown
    config = tiny.CONFIG | {"inference": {"method": "ml", "solver": "cholmod"}}
    call(programs / "icarscape", "run", cwd=tiny.write_study(folder / "study", config))
    assert_fitted(folder / "study")


@with_conda
def test_snakemake_can_deploy_the_conda_environment(folder):
    conda = create_conda_environment(folder / "conda", "--channel", "conda-forge", "conda")
    study = tiny.write_study(folder / "study", tiny.CONFIG | {"inference": {"method": "ml"}})
    program = install(folder, PROJECT)
    path = f"PATH={program.parent}:{conda}:{os.environ['PATH']}"
    call("env", path, program, "run", "--software-deployment-method", "conda", cwd=study)
    assert_fitted(study)
    # Only the deployed environment has this package.
    assert (
        "scikit-sparse" in json.loads((study / "results/provenance.json").read_text())["versions"]
    )
