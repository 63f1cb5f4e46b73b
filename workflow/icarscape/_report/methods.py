"""Methods for a paper: the paragraph on a dataset's fits, and the references of any paragraphs."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from icarscape import __version__
from icarscape._families.registry import CoreStudy
from icarscape._report.citations import REFERENCES, Citer, Paragraph
from icarscape._report.data_methods import data_sentences
from icarscape._report.inference_methods import comparison_sentences, estimation_sentences
from icarscape._report.model_methods import model_methods
from icarscape._selection.ranking import DatasetResults

# An underscore within a word, and an ampersand before a space, do nothing.
_MARKUP = re.compile(r"[\\`*\[\]<>#|~^$@{}]|&(?! )|(?<![^\W_])_|_(?![^\W_])")


def methods_paragraph(study: CoreStudy, results: DatasetResults) -> Paragraph:
    cite = Citer()
    sentences = chain(
        data_sentences(study, results, cite),
        model_methods(results, cite),
        estimation_sentences(study, results, cite),
        comparison_sentences(results),
        [software_sentence(study)],
    )
    return cite.paragraph("Models and tests", results.name, sentences)


def software_sentence(study: CoreStudy) -> str:
    return f"We used icarscape {__version__}, with the random seed {study.seed}."


def _cited(paragraphs: Sequence[Paragraph]) -> list[str]:
    return sorted({key for paragraph in paragraphs for key in paragraph.cited})


def references(*paragraphs: Paragraph) -> list[str]:
    """The works that these paragraphs cite, for a printed list."""
    return [REFERENCES[key].printed() for key in _cited(paragraphs)]


def bibtex(*paragraphs: Paragraph) -> str:
    """The same works as `references`, as a BibTeX file."""
    return "\n".join(REFERENCES[key].bibtex(key) for key in _cited(paragraphs))


def markdown(paragraphs: Sequence[Paragraph]) -> str:
    """The paragraphs under their headings, and then their references."""

    def blocks() -> Iterator[str]:
        yield "# Methods"
        for one in paragraphs:
            yield "## " + _as_text(f"{one.heading}: {one.dataset}" if one.dataset else one.heading)
            yield _as_text(one)
        if cited := references(*paragraphs):
            yield "## References"
            yield from cited

    return "\n\n".join(blocks()) + "\n"


def _as_text(text: str) -> str:
    """One line in which no name or formula of the user's can act as Markdown or HTML."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))
