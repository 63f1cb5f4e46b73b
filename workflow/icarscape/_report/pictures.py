"""Which of the fits' pictures go into the page, so that a large study's report stays small."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from icarscape._report.section import embedded_figure

CHECKS = ("distances", "residuals", "priors", "traces")  # from the most telling
BASE64_GROWTH = 4 / 3


@dataclass(frozen=True)
class Pictures:
    embedded: dict[str, str]  # by name, as data
    left_out: list[str]  # the names of the other files


def fit_pictures(folders: Iterable[tuple[Path, int]], budget: float) -> dict[Path, Pictures]:
    """The pictures of each folder, given with its fit's place in its ranking, from 0.

    The first fits keep all theirs. The others' results come before their checks, and better fits
    before worse, until the budget of bytes is spent.
    """
    places = dict(folders)

    def order(file: Path) -> tuple[bool, int, int]:
        place = places[file.parent]
        return place > 0, CHECKS.index(file.stem) if file.stem in CHECKS else -1, place

    found = {folder: Pictures({}, []) for folder in places}
    for file in sorted(
        (one for folder in places for one in sorted(folder.glob("*.png"))), key=order
    ):
        budget -= BASE64_GROWTH * file.stat().st_size
        if budget >= 0 or not places[file.parent]:
            found[file.parent].embedded[file.stem] = embedded_figure(file)
        else:
            found[file.parent].left_out.append(file.name)
    return found
