"""The workflow's own files and its examples, in a clone or inside the installed package."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from icarscape._config.loading import CONFIG_FILE
from icarscape._messages import InputError, did_you_mean, listed

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]
SNAKEFILE = ROOT / "workflow/Snakefile"
SCRIPTS = (ROOT / "workflow/scripts").resolve()

# For each example, where its files come from and where they go in a new study.
EXAMPLES = {
    "barrier": {
        "config": "config",
        "examples/barrier/config": "config",
        "examples/barrier/resources": "resources",
    },
    "chamois": {"config": "config", "resources/chamois": "resources/chamois"},
    "simulation": {"config": "config", "examples/simulation/config": "config"},
    "leks": {
        "config": "config",
        "examples/leks/config": "config",
        "examples/leks/resources": "resources",
    },
}

STUDY_SNAKEFILE = """\
# Lets `snakemake --cores N` run this study with the installed icarscape.
import icarscape


include: icarscape.snakefile()


rule study:
    default_target: True
    input:
        rules.all.input,
"""


def create_study(folder: Path, example: str) -> None:
    """Nothing that is already in the folder is overwritten."""
    if example not in EXAMPLES:
        advice = did_you_mean(example, EXAMPLES) or f" The examples are {listed(EXAMPLES)}."
        raise InputError(f"There is no example '{example}'.{advice}")
    write_study(folder, {path: file.read_bytes() for path, file in _files(EXAMPLES[example])})


def files_beside_config() -> dict[Path, bytes]:
    """What every study has in config/ besides its own settings, such as the page on them."""
    files = _files({"config": "config"})
    return {path: file.read_bytes() for path, file in files if path != CONFIG_FILE}


def _files(folders: Mapping[str, str]) -> Iterator[tuple[Path, Path]]:
    """Each file's place in a study, with the file."""
    for source, target in folders.items():
        for file in sorted((ROOT / source).rglob("*")):
            if file.is_file():
                yield target / file.relative_to(ROOT / source), file


def require_vacant(folder: Path, files: Iterable[Path]) -> None:
    """Raise if a new study with these files would overwrite anything."""
    for path in (folder / name for name in (CONFIG_FILE, Path("Snakefile"), *files)):
        if os.path.lexists(path):
            raise InputError(f"{path} already exists. Choose another folder for the new study.")


def write_study(folder: Path, files: Mapping[Path, bytes]) -> None:
    require_vacant(folder, files)
    try:
        for name, content in {**files, Path("Snakefile"): STUDY_SNAKEFILE.encode()}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder} cannot be written: {error.strerror}."
        ) from None


def typed_command(command: str, folder: Path) -> str:
    """What the user types to `check` or `run` a study, from where they stand."""
    words = ["icarscape", command]
    if launcher := os.environ.get("ICARSCAPE_LAUNCHER"):
        # A clone's ./run takes its paths from the clone.
        words = [launcher] if command == "run" else [launcher, command]
        folder = folder if launcher == "./run" else folder.absolute()
    return shlex.join([*words, "--directory", str(folder)])
