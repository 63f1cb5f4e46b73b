"""The movement models, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._features.movement.jobs import hypotheses_for
from icarscape._features.movement.settings import MovementSettings, MovementStudy
from icarscape._features.movement.tracks import GAP_INTERVALS
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import exact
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
    gap = f"{settings.gap_hours:g} h" if settings.gap_hours else f"{GAP_INTERVALS} median intervals"
    yield f"No path was drawn across a gap of over {gap}."
    for name, centre in settings.centres.items():
        if found := centre.clusters:
            yield (
                f"The centres '{name}' were clusters of at least {found.fixes} fixes within "
                f"{exact(found.radius)} m of the first. Each was active from the fix that "
                f"completed it until {found.days:g} {'day' if found.days == 1 else 'days'} after "
                "its last."
            )
            if found.night:
                yield "At least one of a cluster's fixes had to be at night."
    if names:
        cells = f", on cells of {exact(settings.resolution)} m" if settings.resolution else ""
        yield (
            "To each animal's paths we fitted the continuous-time discrete-space model of "
            f"{cite.by_name('hanks2013')}{cells}."
        )
    for name in names:
        yield from _fit(name, study.movement[name], cite)
    if names:
        yield (
            "If a term was estimated in several animals, its population mean came from a "
            "random-effects model (Paule–Mandel, with t intervals)."
        )


def _fit(name: str, one: MovementSettings, cite: Citer) -> Iterator[str]:
    if one.method == "ml" and one.lasso:
        method = "the lasso, on all paths stacked together"
    elif one.method == "ml":
        method = "maximum likelihood on each path, and the fits were pooled by Rubin's rules"
    else:
        priors = f"the Bayesian lasso {cite('park2008')}" if one.lasso else "weak normal priors"
        method = f"MCMC with {priors}, and the draws were pooled"
    yield f"The hypothesis '{name}' ({one.formula}) was fitted by {method}."
    if one.lasso:
        yield "Its penalty was chosen by cross-validation in blocks of time."
    if one.joint:
        joint = "maximum likelihood, with a plain circuit and the same coefficients for all animals"
        if one.has_joint_posterior:
            joint = "MCMC, with each animal's coefficients normal around the shared ones"
        yield (
            "Its layers' coefficients were also estimated jointly with the genotypes of "
            f"'{one.joint}', by {joint}. For that, each animal's likelihood was the normal that "
            "its pooled fit implied."
        )
