"""What is pinned here is promised to users. Add to it, and change or remove nothing."""

import inspect
import pickle
import subprocess
import sys

import pytest

import icarscape
from icarscape._source import PACKAGE, imported_files
from icarscape._workflow.bundle import SCRIPTS

PROMISED = {
    "Dataset": {
        "from_study": "(folder='.', *, name=None, **keys)",
        "from_files": "(*, name='data', seed=None, **keys)",
        "from_arrays": "(*, distances, df, samples, layers, categorical=(), cell_size=1.0, "
        "origin=(0.0, 0.0), neighbours=4, ploidy=2, name='data', seed=None)",
        "fit": "(self, formula=None, *, name=None, method=None, chains=None, draws=None, "
        "sampler=None, seed=None, **keys)",
        "test_layers": (
            "(self, *, surrogates=None, columns=(), nugget='constant', environment=None, "
            "model=None)"
        ),
        "compare": "(self, fits, *, surrogates=None, folds=None, bootstraps=None)",
        "plot": "(self)",
        **dict.fromkeys(["name", "hypotheses", "notes", "samples", "distances"], "property"),
    },
    "Fit": {
        "plot": "(self, kind='effects')",
        **dict.fromkeys(["write_conductance", "write_unexplained"], "(self, path)"),
        **dict.fromkeys(["name", "status", "reason", "loglik"], "property"),
        **dict.fromkeys(["coefficients", "effects", "draws"], "property"),
        **dict.fromkeys(["unexplained", "directions"], "property"),
    },
    "Simulation": {
        "dataset": "(self, *, name='simulated', **keys)",
        "write": "(self, folder)",
        **dict.fromkeys(["genotypes", "samples"], "property"),
    },
    "matrices": {
        "car_precision": "(weights, *, rho=1.0)",
        "correlation": "(covariance)",
        "covariance_from_distances": "(distances)",
        "covariance_from_precision": "(precision)",
        "distances_from_covariance": "(covariance)",
        "draw_distances": "(covariance, *, df, seed=None)",
        "draw_gaussian": "(precision, *, mean=None, canonical=None, constraints=None, "
        "equal_to=None, size=None, seed=None)",
        "grid_weights": "(log_conductance, *, neighbours=4, edge_rule='geometric-mean')",
        "partial_correlation": "(precision)",
        "reduced_precision": "(precision, nodes)",
        "wishart_loglik": "(distances, covariance, *, df)",
    },
}


def shape_of(member):
    if isinstance(member, property):
        return "property"
    parameters = inspect.signature(member).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))


def test_the_top_level_names():
    names = ["Dataset", "Fit", "InputError", "Simulation", "__version__", "matrices", "snakefile"]
    assert icarscape.__all__ == dir(icarscape) == names
    assert all(hasattr(icarscape, name) for name in names) and not hasattr(icarscape, "Study")


@pytest.mark.parametrize("name", PROMISED)
def test_members_and_signatures(name):
    owner = getattr(icarscape, name)
    members = {key: getattr(owner, key) for key in dir(owner) if not key.startswith("_")}
    assert {key: shape_of(member) for key, member in members.items()} == PROMISED[name]
    assert all(member.__doc__ for member in members.values())


def test_the_arguments_of_a_simulation():
    assert shape_of(icarscape.Simulation) == (
        "(landscape, *, loci, migrants=None, coefficients=None, formula=None, samples=None, "
        "per_site=1, markers='snps', min_allele_frequency=0.05, cell_size=None, origin=None, "
        "exact=False, seed=None)"
    )


def test_the_error_shows_its_public_name_and_crosses_processes():
    error = pickle.loads(pickle.dumps(icarscape.InputError("one", "two")))
    assert (type(error).__module__, error.problems) == ("icarscape", ("one", "two"))


def loaded_by(statements):
    program = f"import sys, icarscape; {statements}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_importing_the_package_loads_nothing_else():
    loaded = loaded_by("pass")
    assert not {name for name in loaded if name.startswith(("icarscape.", "numpy", "pydantic"))}


def test_the_api_needs_no_snakemake_and_leaves_matplotlibs_settings_alone():
    loaded = loaded_by(
        "import matplotlib, numpy as np; before = dict(dict.items(matplotlib.rcParams));"
        "figure = icarscape.Dataset.from_arrays(distances=1 - np.eye(3), df=3, "
        "samples=[[0, 0], [2, 2], [1, 3]], layers={'a': np.eye(4)}).plot();"
        "assert dict(dict.items(matplotlib.rcParams)) == before;"
        "assert figure.axes[0].get_title('left') == 'a';"
        "assert figure._repr_png_().startswith(b'\\x89PNG');"
        "icarscape.matrices.draw_gaussian(np.eye(3))"
    )
    assert not loaded & {"snakemake", "sksparse", "matplotlib.pyplot"}


def test_no_step_depends_on_the_api():
    reached = imported_files(SCRIPTS / "write_report.py")
    assert PACKAGE / "__init__.py" in reached
    assert not [file for file in reached if "_api" in file.parts or file.name == "matrices.py"]
