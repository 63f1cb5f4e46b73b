"""Before a run's first job: opening the study, checking it, and setting old results aside."""

import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from icarscape._config.base import missing_files
from icarscape._families.registry import CoreStudy
from icarscape._features.registry import FEATURES, load_study
from icarscape._fitting.tasks import formula_problems
from icarscape._io.store import require_readable
from icarscape._messages import InputError, counted, explain, listed, machine_fault
from icarscape._report.figure_files import style_of
from icarscape._workflow import paths
from icarscape._workflow.audit import Audit
from icarscape._workflow.records import Record, files_in
from icarscape._workflow.requests import Measured
from icarscape._workflow.study_files import input_files, public_results

# If one of these must run, its dataset is checked first.
CHECKED_RULES = ("prepare_dataset", "count_alleles", "fit_hypothesis")

Say = Callable[[str], None]


@contextmanager
def _stopping_on_faults(say: Say) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not (fault := explain(error) if isinstance(error, InputError) else machine_fault(error)):
            raise
        say(fault)
        raise SystemExit(1) from None


def open_study(overrides: Mapping[str, Any]) -> CoreStudy:
    """The study's settings. Faults that show without opening a data file stop even a dry run."""
    with _stopping_on_faults(lambda text: print(text, file=sys.stderr)):
        study = load_study(overrides=overrides)
        os.fsencode(json.dumps(study.changed(), ensure_ascii=False))  # its names become files
        _refuse_newer_results()
        if _has_plain_faults(study):
            from icarscape._workflow.check import check_study

            check_study(study)  # which raises them, along with any others
    return study


def _refuse_newer_results() -> None:
    path = Path(paths.PROVENANCE)
    with suppress(OSError, ValueError, KeyError, TypeError):
        require_readable(json.loads(path.read_bytes())["format_version"], path)


def _has_plain_faults(study: CoreStudy) -> bool:
    return (
        bool(missing_files(input_files(study)).found)
        or any(formula_problems(study, *fit).found for fit in study.fits())
        or any(feature.has_plain_faults(study) for feature in FEATURES)
    )


def check_before_jobs(study: CoreStudy, audit: Audit, say: Say) -> dict[str, Measured]:
    """Check whatever the pending jobs are about to read, and measure its size.

    This also compiles the solver, once, before parallel jobs need it.
    """
    pending = audit.pending()
    changed = {wildcards["dataset"] for rule, wildcards in pending if rule in CHECKED_RULES}
    features = [one for one in FEATURES if any(rule in one.checked_rules for rule, _ in pending)]
    if not changed and not features:
        return {}
    say("Checking the data. The first run also compiles the solver.")
    from icarscape._workflow.check import check_study

    datasets = [name for name in study.fitted_datasets() if name in changed]
    measured = [name for name in study.datasets if audit.has_distances(name)]
    with _stopping_on_faults(say):
        checked = check_study(study, datasets, features, measured)
    return {name: Measured(one.size, one.parameters) for name, one in checked.datasets.items()}


def clear_the_way(study: CoreStudy, audit: Audit, say: Say) -> None:
    """Set aside results that are no longer asked for, and foreign files that would be lost."""
    if not (pending := audit.pending()):
        return
    foreign = {file: was for job in pending for file, was in audit.unlike_record(*job).items()}
    altered, in_use = sorted(filter(foreign.get, foreign)), _in_use(study)
    with _stopping_on_faults(say):
        if needed := [file for file in altered if Path(file).resolve() in in_use]:
            raise InputError(
                f"{needed[0]} is a result that was edited, and the config reads it as data. Copy "
                "it out of results/ and name the copy, since the run would overwrite it."
            )
        if damaged := [file for file in altered if file.startswith(paths.STORE)]:
            say(f"Remaking what was damaged: {listed(damaged, 3)}.")
        set_aside_unwanted(study, say, _logged_outputs(audit))
        _set_aside(study, foreign, "that had been changed or had no record", say, copy_inputs=True)
        # It is written last, so its absence marks results that are not all of one run.
        Path(paths.PROVENANCE).unlink(missing_ok=True)


def _in_use(study: CoreStudy) -> set[Path]:
    return {file.resolve() for file in input_files(study)}


def set_aside_unwanted(study: CoreStudy, say: Say, unrecorded: Iterable[str] = ()) -> None:
    """Move the files that some job once wrote, and that no job of this study would write."""
    records = filter(None, map(Record.read, Path(paths.RECORDS).rglob("*.json")))
    written = files_in([*unrecorded, *(file for record in records for file in record.outputs)])
    wanted = set(map(Path, [*public_results(study), paths.PROVENANCE]))
    unwanted = [file for file in written if wanted.isdisjoint([Path(file), *Path(file).parents])]
    # One job styles all these maps, so its record may already have forgotten an old one.
    unwanted += [style_of(file) for file in unwanted if file.endswith(".tif")]
    _set_aside(study, unwanted, "that the config no longer asks for", say)


def _logged_outputs(audit: Audit) -> Iterator[str]:
    """A job whose record is lost, or that ran before there were records, has still left its log."""
    logs = [path.as_posix() for path in Path("logs").rglob("*.log")]
    for rule in audit.rule_names:
        pattern = re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>[^/]+)", re.escape(audit.log(rule))))
        for match in filter(None, map(pattern.fullmatch, logs)):
            yield from audit.outputs(rule, match.groupdict())


def _set_aside(
    study: CoreStudy, files: Iterable[str], why: str, say: Say, copy_inputs: bool = False
) -> None:
    """Move the public results among these to a new folder that is named for the time.

    One that the config names as data stays where it is. With `copy_inputs` it is also copied.
    """
    in_use = _in_use(study)
    public = {Path(file) for file in files if not file.startswith(paths.STORE)}
    if not (
        moving := sorted(
            f for f in public if f.exists() and (copy_inputs or f.resolve() not in in_use)
        )
    ):
        return
    now = time.strftime("%Y-%m-%d_%H-%M-%S")
    names = (f"{now}_{number}" if number > 1 else now for number in count(1))
    folder = next(path for name in names if not (path := Path(paths.SUPERSEDED, name)).exists())
    for file in moving:
        target = folder / file.relative_to("results")
        target.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copy2 if file.resolve() in in_use else shutil.move)(file, target)
        _remove_if_empty(file.parent)
    say(f"Moved {counted(len(moving), 'result file')} {why} to {folder}.")


def _remove_if_empty(folder: Path) -> None:
    if all(path.name == ".snakemake_timestamp" for path in folder.iterdir()):
        with suppress(OSError):
            (folder / ".snakemake_timestamp").unlink(missing_ok=True)
            os.removedirs(folder)
