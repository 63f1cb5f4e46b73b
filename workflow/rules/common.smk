import re
from functools import partial

from icarscape._config.base import DATASET_PATTERN, NAME_PATTERN
from icarscape._features.registry import FEATURES
from icarscape._fitting.tasks import FitTask, LandscapeTask, genetic_settings, layers_used
from icarscape._report.figure_files import numbers_of, pdf_of, style_of
from icarscape._workflow import hooks, paths
from icarscape._workflow.audit import Audit
from icarscape._workflow.locks import join_runs
from icarscape._workflow.requests import (
    Requests,
    Work,
    memory,
    minutes,
    sized_memory,
    useful_threads,
)
from icarscape._workflow.study_files import (
    alleles_file,
    for_each_dataset,
    for_each_fit,
    lone_geotiffs,
    public_results,
    simulated_folder,
)
from icarscape._workflow.terminal import FOR_THE_USER

ENVIRONMENT = "../../envs/environment.yaml"
# config/config.yaml, read by the library so that its faults get plain messages. Anything given
# with --config or --configfile is laid over it.
STUDY = hooks.open_study(config)
REQUESTS = Requests(STUDY)
RESULTS = public_results(STUDY)

say = partial(logger.info, extra=FOR_THE_USER)
audit = Audit(STUDY, workflow, rules, say)

if workflow.is_main_process and not workflow.output_settings.dryrun:
    join_runs()


wildcard_constraints:
    dataset="".join(f"(?!{folder}/)" for folder in STUDY.own_folders()) + DATASET_PATTERN,
    hypothesis=NAME_PATTERN,
    chain=r"\d+",


def one_of(names):
    """A constraint for a feature whose folder is a dataset's in a study that does not use it."""
    return "|".join(map(re.escape, names)) or "(?!)"


def of_dataset(entries, pattern):
    """An input function for a file of the dataset of the entry that has the wildcard's name."""
    return lambda w: pattern.format(dataset=entries[w.name].dataset)


def by_content(files):
    """The user's files. Their dates are ignored, since the audit compares their content."""

    def as_input(file):
        if not file.is_relative_to("results"):
            return ancient(str(file))
        # One of today's results has a job to wait for. An old one must not be taken for a job's.
        is_current = any(map(file.is_relative_to, RESULTS))
        return str(file) if is_current else ancient(str(file.absolute()))

    return [as_input(file) for file in files]


def dataset_inputs(dataset, files):
    """Some of a dataset's files or, if it is simulated, the folder that stands for them."""
    return simulated_folder(STUDY, dataset) or by_content(files)


def genetic_inputs(w):
    return dataset_inputs(w.dataset, STUDY.datasets[w.dataset].distance_files())


def landscape_inputs(w):
    settings = STUDY.datasets[w.dataset]
    loci = settings.genetic_files() if settings.df == "calibrated" else []
    return dataset_inputs(w.dataset, settings.landscape_files() + loci)


def fit_task(*keys):
    """`keys` are those of `inference` and `selection` that the rule depends on."""
    return lambda w: FitTask.of(STUDY, w.dataset, w.hypothesis, *keys).as_param()


def hypothesis_layers(w):
    """For the param `layers`. A rule that has it sees no other layer of its input `dataset`."""
    return layers_used(STUDY.hypotheses[w.hypothesis])


onstart:
    if workflow.is_main_process:
        REQUESTS.measured |= hooks.check_before_jobs(STUDY, audit, say)
        hooks.clear_the_way(STUDY, audit, say)


onsuccess:
    # A run of some targets alone may leave the report as it was.
    if os.path.exists(paths.PROVENANCE) and audit.has_judged("write_provenance"):
        say(f"\nDone. Open {os.path.abspath(paths.REPORT)} in a browser.")


onerror:
    say("\nNot finished. What is done is kept for the next run.")


def landscape_if_fitted(w):
    """The dataset with its samples placed. Without hypotheses it has no landscape."""
    if STUDY.hypotheses_for(w.dataset):
        return audit.in_part("look_at_genotypes", dataset=paths.DATASET)(w)
    return {"dataset": []}
