"""The probit as a family: its traits, steps, criterion and wording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from icarscape._families.family import Criterion, Family, FamilyWording, FitInputs
from icarscape._families.probit.cost import ProbitSize
from icarscape._io.store import Packed
from icarscape._messages import counted, percent
from icarscape._models.likelihood import Likelihood, Sampling

if TYPE_CHECKING:
    from icarscape._families.fit import Fit, Fitted, Sampled
    from icarscape._families.posterior import Posterior
    from icarscape._families.probit.chain import AlleleScores
    from icarscape._families.probit.latent import LatentEstimates
    from icarscape._models.hypothesis import ModelSettings
    from icarscape._models.size import Size
    from icarscape._progress import Progress


def allele_scores(fit: Fit) -> AlleleScores:
    """The scores of a fit whose chains have been gathered."""
    from icarscape._families.probit.chain import ProbitDetails

    assert fit.details
    return ProbitDetails.of(fit.details).scores


def latent_estimates(fit: Fit) -> LatentEstimates | None:
    """A fit's allele means and latent variances, unless it failed or was stored without them."""
    from icarscape._families.probit.chain import ProbitDetails

    return ProbitDetails.of(fit.details).estimates if fit.details else None


class Probit(Likelihood):
    """The latent normals have a variance of 1. Their fields do not integrate out to a value."""

    total_variance = 1.0


class Waic(Criterion):
    name = "WAIC"

    def value(self, fit: Fit, df_ratio: float = 1.0) -> float:
        return allele_scores(fit).waic if fit.details else np.nan

    def gap(self, fit: Fit, other: Fit) -> tuple[float, float]:
        gaps = allele_scores(fit).waic_by_locus - allele_scores(other).waic_by_locus
        error = np.std(gaps, ddof=1) * np.sqrt(len(gaps)) if len(gaps) > 1 else np.nan
        return float(gaps.sum()), float(error)

    def columns(self, fit: Fit) -> dict[str, float]:
        return {"dic": allele_scores(fit).dic, "waic": self.value(fit)} if fit.details else {}


class ProbitWording(FamilyWording):
    label, noun, plural = "probit", "probit", "probits"
    misused_key = "`{key}` has a use only with `likelihood: probit`"
    no_maximum = "is an integral over every allele's field and cannot be maximised"
    alleles = (
        "The probit on '{dataset}' has a field for each of {alleles:,} alleles, and skips missing "
        "calls. If genetic structure is strong, it can take ten times as long as shown."
    )
    interval_caveat = (
        "A probit's interval is not a test. It takes every allele for independent evidence and the "
        "model\nfor true, so it can leave out “no effect” for a layer that has none."
    )
    criterion = "WAIC, with gene copies as units and conditional on the fields"
    criteria_headings = ("WAIC", "Effective parameters", "DIC")
    criteria_note = (
        "Lower WAIC (± its Monte Carlo error) and DIC are better. Both count each allele's\n"
        "frequencies at the sampled places among the parameters."
    )
    sampler = (
        "Gibbs sampling of the latent normals and fields, interwoven with Metropolis–Hastings "
        "moves of the parameters on the observed-data likelihood"
    )
    without_parameters = "Allele means were estimated by Markov chain Monte Carlo."
    glossary = (
        "<dt>Probit and WAIC</dt>\n<dd>The probit models each allele's frequency from place to "
        "place, in place of genetic distances. It\nskips missing genotypes, even if they were "
        "filled in for the distances. Its nugget is fixed at 1, so its\nintercept does not compare "
        "with another likelihood's. WAIC is its score, which like AIC is better when lower.</dd>\n"
    )

    def method(self, hypothesis: ModelSettings, df: float) -> str:
        return (
            "For {names} we modelled the alleles by the latent spatial multinomial probit of Hanks "
            "(2013), with a field and a mean for each allele. The means had a normal prior, whose "
            "variance was estimated in a pilot run. Missing calls were skipped."
        )

    def choices(self, name: str, hypothesis: ModelSettings) -> str:
        if not (rank := hypothesis.rank):
            return ""
        kept = f"{rank:.0%} of their variance" if rank < 1 else counted(int(rank), "eigenvector")
        return f"In '{name}' the fields at the sampled places were reduced to {kept}."

    def default_priors(self, is_spatial: bool, is_alone: bool) -> str:
        prior = "a normal intercept scaled to the unit variance of the latent normals"
        return "" if not is_spatial else prior if is_alone else f"for the probit, {prior}"

    def introduction(self, is_alone: bool, has_layer_tests: bool) -> str:
        heading = "" if is_alone else "<h4>From the alleles themselves: probit</h4>"
        apart = "" if is_alone else "These scores do not compare with those in any other table."
        order = (
            "Hypotheses whose layers are all supported (next section) come\nfirst, and WAIC orders "
            "them."
        )
        return (
            f"{heading}<p>{order if has_layer_tests else ''} ΔWAIC is how far a hypothesis "
            "trails the best in predicting\nanother allele from the same places; within 2, or "
            f"within two standard errors (±), is a tie.\n{apart}</p>\n"
        )

    def criteria(self, fit: Fit) -> list[tuple[float, int, float]]:
        scores = allele_scores(fit)
        waic = scores.waic, 1, scores.waic_error
        return [waic, (scores.effective_parameters, 0, 0), (scores.dic, 1, 0)]

    def structure(self, fit: Fit) -> tuple[str, str]:
        share = percent(allele_scores(fit).fst)
        strength = f"Differences between the sampled places hold {share} of the diversity (F_ST)."
        return "Allele frequencies vary in space.", strength


class ProbitFamily(Family):
    name, wording, criterion, keys = "probit", ProbitWording(), Waic(), ("rank",)
    has_maximum, needs_alleles = False, True

    def likelihood(self, sampling: Sampling) -> Likelihood:
        return Probit()

    def fault(self, hypothesis: ModelSettings) -> str:
        if hypothesis.priors.nugget:
            return "the probit's nugget is fixed at 1, so it takes no prior"
        return ""

    def cost(self, size: Size, hypothesis: ModelSettings) -> Size:
        patterns = int(hypothesis.rank or 0) or size.sampled_cells
        places = size.samples if hypothesis.environment else size.sampled_cells
        return ProbitSize(**vars(size), sites=places, patterns=min(patterns, places))

    def fit(self, given: FitInputs) -> Fitted:
        from icarscape._families.probit.tuning import tune

        return tune(given)

    def sample(
        self, given: FitInputs, tuning: Packed, rng: np.random.Generator, progress: Progress
    ) -> Sampled:
        from icarscape._families.probit import chain

        return chain.sample(given, tuning.unpack(chain.Tuning), rng, progress)

    def gather(
        self, given: FitInputs, fitted: Fitted, sampled: list[Sampled], rng: np.random.Generator
    ) -> tuple[Fit, Posterior | None]:
        from icarscape._families.probit import chain

        return chain.gather(given, fitted, sampled, rng)
