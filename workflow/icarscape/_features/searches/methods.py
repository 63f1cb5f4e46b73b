"""The searches, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.searches.candidates import MIN_CURVE_VALUES
from icarscape._features.searches.results import MIN_TESTED_IMPORTANCE
from icarscape._features.searches.settings import SearchSettings, SearchStudy
from icarscape._messages import counted
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.fit_words import options
from icarscape._report.words import all_of, exact
from icarscape._selection.ranking import DatasetResults


def search_methods(study: SearchStudy, _: Mapping[str, DatasetResults]) -> Iterator[Paragraph]:
    for name, settings in study.searches.items():
        cite = Citer()
        sentences = _sentences(settings, cite)
        yield cite.paragraph(f"Search '{name}'", settings.dataset, sentences, f"searches.{name}")


def _sentences(settings: SearchSettings, cite: Citer) -> Iterator[str]:
    offered = all_of(settings.layers) if settings.layers else "all of the dataset's layers"
    labels = ", ".join(["Wishart likelihood", *options(settings.hypothesis("1"))])
    yield (
        f"We compared all models ({labels}) with up to {counted(settings.most_layers, 'layer')}, "
        f"chosen from {offered}."
    )
    if settings.max_correlation < 1 and settings.most_layers > 1:
        yield f"No model had two layers with a correlation beyond ±{settings.max_correlation:g}."
    if settings.scales:
        radii = all_of(map(exact, settings.scales))
        yield (
            "Each continuous or two-class layer was also tried after averaging with Gaussian "
            f"weights over {radii} m."
        )
    if settings.curves:
        yield (
            f"Each continuous layer with at least {MIN_CURVE_VALUES} values was tried with and "
            "without its square."
        )
    if settings.screen:
        yield (
            "All models were scored by a quadratic approximation to the likelihood, and those that "
            "came near the best were then fitted by maximum likelihood."
        )
    else:
        yield "All models were fitted by maximum likelihood."
    yield (
        f"Weights came from the extended Bayesian information criterion {cite('chen2008')}, with "
        "log-likelihoods divided by the overdispersion that displaced copies of the layers showed."
    )
    test = "the rank of its score among those of such copies"
    if settings.unexplained:
        test = "a likelihood ratio calibrated on such copies"
    yield (
        f"Each layer with at least {MIN_TESTED_IMPORTANCE:.0%} of the weight was tested by {test}, "
        "beside the model with the best AIC of those without it. We adjusted p for all the layers "
        "and forms tried, by Šidák's method."
    )
