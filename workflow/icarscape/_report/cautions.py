"""The report's warnings: gathered, merged, and ordered by how much they matter."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import takewhile

from icarscape._messages import listed
from icarscape._report.migration_words import cell_size_cautions
from icarscape._report.section import Section
from icarscape._report.unexplained_words import field_cautions
from icarscape._report.words import STATUS_LABELS
from icarscape._selection.ranking import DatasetResults, rankings


class Weight(IntEnum):
    """How much a warning matters, from the most."""

    GRAVE = 0  # the verdict itself may be wrong
    SIZES = 1  # an estimate or a map may be off, or a hypothesis is missing from the ranking
    DATA = 2  # something in the files may not be what was meant
    MINOR = 3


@dataclass(frozen=True)
class Caution:
    weight: Weight
    dataset: str
    text: str
    anchor: str = ""  # of the part that has the details


@dataclass(frozen=True)
class Case:
    """The words that are particular to some datasets."""

    datasets: list[str]
    text: str
    anchor: str


@dataclass(frozen=True)
class MergedCaution:
    """One matter, with the closing sentences that all its cases share said once."""

    weight: Weight
    cases: list[Case]
    shared: str

    @property
    def lead(self) -> str:
        """The first case's first sentence."""
        return _sentences(self.cases[0].text)[0]

    @property
    def other_datasets(self) -> list[str]:
        names = dict.fromkeys(name for case in self.cases for name in case.datasets)
        return [name for name in names if name not in self.cases[0].datasets]


def dataset_cautions(results: DatasetResults) -> list[str]:
    """The doubts about a dataset's fits and tests that belong to its verdict."""
    return [caution.text for caution in _about_fits(results)]


def gathered_cautions(
    verdicts: Iterable[tuple[DatasetResults, Sequence[str]]],
    sections: Iterable[Section],
    others: Iterable[Caution] = (),
) -> list[MergedCaution]:
    """All warnings, from the gravest. Each dataset comes with its verdict's cautions."""
    found = list(others)
    for results, of_verdict in verdicts:
        about_fits = list(_about_fits(results))
        known = {caution.text for caution in about_fits}
        found += about_fits
        found += [Caution(Weight.GRAVE, results.name, t) for t in of_verdict if t not in known]
        found += _about_details(results)
    found += [
        Caution(Weight.GRAVE, section.dataset or "", text, section.anchor)
        for section in sections
        for text in section.cautions
    ]
    return merged(found)


def df_cautions(dataset: str, alternatives: Iterable[tuple[str, float, str]]) -> list[Caution]:
    """A warning, if the usual rules for the degrees of freedom prefer different hypotheses."""
    preferred = dict.fromkeys(f"'{name}'" for *_, name in alternatives)
    if len(preferred) < 2:
        return []
    text = (
        f"Which of {listed(preferred)} ranks first depends on the degrees of freedom (`df`). Treat "
        "them as tied, and go by the tests of layers, which do not depend on `df`."
    )
    return [Caution(Weight.SIZES, dataset, text, f"_ranking.{dataset}")]


def merged(cautions: Iterable[Caution]) -> list[MergedCaution]:
    """Warnings are of one matter if they end in the same advice, but for its numbers."""
    groups: dict[tuple[Weight, str], list[Caution]] = {}
    for caution in sorted(cautions, key=lambda one: one.weight):
        ending = re.sub(r"\d[\d,.]*", "", _sentences(caution.text)[-1])
        key = caution.weight, ending.replace(f"/{caution.dataset}/", "/")
        groups.setdefault(key, []).append(caution)
    return [_merge(group) for group in groups.values()]


def _merge(group: list[Caution]) -> MergedCaution:
    texts = [_sentences(caution.text) for caution in group]
    endings = zip(*map(reversed, texts), strict=False)
    count = len(list(takewhile(lambda column: len(set(column)) == 1, endings)))
    # Each case keeps a sentence, to stand beside its dataset's name.
    count = min(count, min(map(len, texts)) - 1)
    cases: dict[str, Case] = {}
    for caution, sentences in zip(group, texts, strict=True):
        own = " ".join(sentences[: len(sentences) - count])
        case = cases.setdefault(own, Case([], own, caution.anchor))
        if caution.dataset and caution.dataset not in case.datasets:
            case.datasets.append(caution.dataset)
    shared = " ".join(texts[0][len(texts[0]) - count :])
    return MergedCaution(group[0].weight, list(cases.values()), shared)


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z`])", text)


def _about_fits(results: DatasetResults) -> Iterator[Caution]:
    unsound: dict[tuple[str, str], list[str]] = {}
    for name, one in results.hypotheses.items():
        if not one.summary.sound:
            fit = one.summary.fit
            unsound.setdefault((STATUS_LABELS[fit.status], fit.reason), []).append(f"'{name}'")
    is_any_sound = any(one.summary.sound for one in results.hypotheses.values())
    for (label, reason), names in unsound.items():
        text = f"Not ranked ({label}): {listed(names)}. {reason}".strip()
        yield Caution(Weight.SIZES if is_any_sound else Weight.GRAVE, results.name, text)
    for text in cell_size_cautions(results):
        yield Caution(Weight.SIZES, results.name, text)
    if failure := results.layer_tests.failure:
        text = f"The tests of layers failed, so quote no effect. {failure}"
        yield Caution(Weight.GRAVE, results.name, text)


def _about_details(results: DatasetResults) -> Iterator[Caution]:
    """The data's warnings, and those that many fits would repeat, each from its best fit."""
    name, said, about_missing = results.name, set[str](), ""
    for standing in (one for group in rankings(results).values() for one in group):
        summary, anchor = standing.results.summary, f"{name}.{standing.name}"
        for text in field_cautions(summary):
            if text not in said:
                said.add(text)
                yield Caution(
                    Weight.SIZES if standing.rank == 1 else Weight.MINOR, name, text, anchor
                )
        if not about_missing and summary.residuals is not None:
            about_missing = results.dataset.residual_warning(summary.residuals)
            if about_missing:
                yield Caution(Weight.SIZES, name, about_missing, anchor)
    for note in results.dataset.notes:
        if note.kind == "warning":
            yield Caution(Weight.DATA, name, note.text)
