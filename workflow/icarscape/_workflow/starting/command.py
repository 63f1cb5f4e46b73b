"""`icarscape init --from`: writes a study for a folder of files, and says what it made of them."""

import os
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

from icarscape._config.loading import CONFIG_FILE, UNANSWERED
from icarscape._messages import InputError, counted, listed
from icarscape._workflow import bundle
from icarscape._workflow.starting.draft import Written, as_yaml, printable, wrapped
from icarscape._workflow.starting.found import Findings
from icarscape._workflow.starting.study import draft_study
from icarscape._workflow.starting.survey import survey

_MAX_STEPS_UP = 2


def start_study(data: Path, folder: Path | None) -> list[str]:
    """Write a study in `folder` that reads the files in `data`. The result is lines to show."""
    if not data.is_dir():
        fault = f"{data} is a file" if data.exists() else f"There is no folder {data.absolute()}"
        raise InputError(f"{fault}. Give --from the folder that holds your files.")
    source = data.resolve()
    folder = folder or Path(f"{source.name}-study")
    files = bundle.files_beside_config()
    # A run would set aside whatever it found in results/.
    bundle.require_vacant(folder, [*files, Path("results")])
    with chdir(source):
        found = survey()
        draft = draft_study(found)
    if not draft.config:
        lines = "".join(f"\n  {line}" for line in _left_out_lines(found, "  "))
        raise InputError(
            f"{data} has no genotypes, genetic distances or telemetry that can be read, so no "
            f"study was written.{lines}"
        )
    start = _path_from(folder.resolve(), source)
    heading = list(_heading(draft.faults))
    written = as_yaml(draft.config, heading, lambda path: (start / path).as_posix())
    text = written.text + "".join(f"\n{line}" for line in _left_out_lines(found, "#   ", "# "))
    bundle.write_study(folder, files | {CONFIG_FILE: f"{text.rstrip()}\n".encode()})
    return [
        f"In {printable(str(data))}, these files are used:",
        *_used_lines(found),
        *_left_out_lines(found, "  "),
        "",
        *_next_steps(folder, written, draft.faults),
    ]


def _path_from(folder: Path, source: Path) -> Path:
    """Relative if the data lie near the study, so that the two can be moved together."""
    if folder.anchor != source.anchor:
        return source
    relative = Path(os.path.relpath(source, folder))
    return relative if relative.parts.count("..") <= _MAX_STEPS_UP else source


def _heading(faults: list[str]) -> Iterator[str]:
    paragraphs = [
        "A first config, written by `icarscape init --from`. Read it through, and change what you "
        "like. Paths start from the study's folder, the one that holds config/. README.md, beside "
        "this file, lists every setting.",
        *(f"TO MEND: {fault}" for fault in faults),
    ]
    for text in paragraphs:
        yield from wrapped(text, "# ", "# ")


def _used_lines(found: Findings) -> Iterator[str]:
    for label, roles in found.uses.items():
        beside = sorted(
            one.name for one, main in found.companions.items() if main.as_posix() == label
        )
        with_them = f" (with {listed(beside, 4)})" if beside else ""
        yield from wrapped(f"{label}{with_them}: {'; '.join(roles)}.", "  ", "      ")


def _left_out_lines(found: Findings, indent: str, margin: str = "") -> Iterator[str]:
    if grouped := found.left_out():
        yield f"{margin}These files are left out:"
    for reason, labels in grouped.items():
        yield from wrapped(f"{listed(labels, 8)}: {reason}", indent, f"{indent}    ")


def _next_steps(folder: Path, written: Written, faults: list[str]) -> Iterator[str]:
    marked = (
        f", with {counted(len(written.doubts), 'doubt')} marked in it" if written.doubts else ""
    )
    yield f"Wrote {printable(str(folder / CONFIG_FILE))}{marked}."
    for line, doubt in written.doubts:
        text = f"Line {line}, to answer: {doubt.evidence}"
        if not doubt.needs_answer:
            answer, when = next(iter(doubt.answers.items()))
            key = written.text.split("\n")[line - 1].partition(":")[0].strip()
            setting = f"`{key}: {_shown(answer)}`"
            text = f"Line {line}, to check: {doubt.evidence} {setting} is assumed ({when})."
        yield from wrapped(text, "  ", "      ")
    for fault in faults:
        yield from wrapped(f"To mend: {fault}", "  ", "      ")
    yield ""
    if any(doubt.needs_answer for _, doubt in written.doubts):
        yield f"Open the config, and replace each {UNANSWERED} as its comment says. Then type:"
    else:
        yield "Next, type:"
    for command in ("check", "run"):
        yield f"  {printable(bundle.typed_command(command, folder))}"


def _shown(answer: object) -> str:
    if isinstance(answer, bool):
        return str(answer).lower()
    return f"{answer:.10g}" if isinstance(answer, float) else str(answer)[:60]
