"""The movement models, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.movement.jobs import hypotheses_for
from icarscape._features.movement.settings import MovementSettings, MovementStudy
from icarscape._report.citations import Citer, Paragraph
from icarscape._selection.ranking import DatasetResults


def movement_methods(study: MovementStudy, _: Mapping[str, DatasetResults]) -> Iterator[Paragraph]:
    for tracks in study.tracks:
        cite = Citer()
        yield cite.paragraph(f"Tracks '{tracks}'", None, _sentences(study, tracks, cite))


def _sentences(study: MovementStudy, tracks: str, cite: Citer) -> Iterator[str]:
    settings, names = study.tracks[tracks], hypotheses_for(study, tracks)
    yield (
        f"We drew {settings.imputations:,} possible paths through each animal's fixes from a "
        f"continuous-time correlated random walk {cite('johnson2008')}."
    )
    for name, centre in settings.centres.items():
        if found := centre.clusters:
            yield (
                f"The centres '{name}' were clusters of at least {found.fixes} fixes within "
                f"{found.radius:,g} m of the first, which ended after {found.days:g} days without "
                "one."
            )
            if found.night:
                yield "At least one of a cluster's fixes had to be at night."
    if names:
        yield (
            "To each animal's paths we fitted the continuous-time discrete-space model of "
            f"{cite.by_name('hanks2013')}."
        )
    for name in names:
        yield from _fit(name, study.movement[name], cite)
    if any(
        study.movement[name].method == "mcmc" or not study.movement[name].lasso for name in names
    ):
        yield (
            "Any population mean with an interval came from a random-effects model over the "
            "animals."
        )


def _fit(name: str, one: MovementSettings, cite: Citer) -> Iterator[str]:
    if one.method == "ml" and one.lasso:
        method = "the stacked lasso"
    elif one.method == "ml":
        method = "maximum likelihood, and the fits were pooled by Rubin's rules"
    else:
        priors = f"the Bayesian lasso {cite('park2008')}" if one.lasso else "weak normal priors"
        method = f"MCMC with {priors}, and the draws were pooled"
    yield f"The hypothesis '{name}' ({one.formula}) was fitted by {method}."
    if one.lasso:
        yield "Its penalty was chosen by cross-validation in blocks of time."
    if one.joint:
        joint = "MCMC" if one.has_joint_posterior else "maximum likelihood"
        yield (
            "Its layers' coefficients were also estimated jointly with the genotypes of "
            f"'{one.joint}', by {joint}."
        )
