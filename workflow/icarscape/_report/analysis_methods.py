"""What the methods of the analyses that start from a fit have in common."""

from collections.abc import Callable, Iterable, Sequence

from icarscape._report.citations import Citer, Paragraph
from icarscape._report.support_words import support_sentences
from icarscape._selection.choosing import chosen_fit, has_estimates
from icarscape._selection.ranking import DatasetResults, Standing


def from_fit(
    heading: str,
    analysis: str,
    results: DatasetResults,
    allowed: Sequence[str],
    describe: Callable[[Standing, Citer], Iterable[str]],
) -> Paragraph:
    """An analysis's paragraph, which names the fit that it chose among the `allowed` hypotheses."""
    fits = {name: results.hypotheses[name] for name in sorted(allowed)}
    chosen = chosen_fit(
        results.name,
        results.dataset,
        {name: one.settings for name, one in fits.items()},
        [one.summary for one in fits.values()],
        results.layer_tests,
    )
    cite, sentences = Citer(), [f"We used the fit of the hypothesis '{chosen.name}'."]
    if not has_estimates(chosen.results.summary):
        text = f"This analysis was not made, since the fit of '{chosen.name}' had no estimates."
        return cite.paragraph(heading, results.name, [text])
    if not chosen.results.summary.sound:
        sentences.append("That fit was not sound.")
    sentences += describe(chosen, cite)
    sentences += support_sentences(chosen, results.layer_tests.tests)
    return cite.paragraph(heading, results.name, sentences, analysis)
