"""The report's part on a probit's allele means and latent variances."""

from dataclasses import dataclass

import numpy as np

from icarscape._families.fit import Fit
from icarscape._families.probit.family import latent_estimates
from icarscape._selection.allele_tables import allele_rows
from icarscape._selection.ranking import Row

SHOWN_ALLELES = 10
# Laxer than for a fit's parameters, since fewer draws are kept and there are hundreds of alleles.
ALLELE_RHAT_LIMIT, MIN_ALLELE_ESS = 1.05, 100


@dataclass(frozen=True)
class AlleleView:
    count: int
    rows: list[Row]  # of the alleles whose frequencies differ most between places
    unsettled: int  # the alleles whose mean or variance has not converged
    variances: list[float]  # the least, median and greatest among the places; none without a field


def allele_view(fit: Fit) -> AlleleView | None:
    if (found := latent_estimates(fit)) is None:
        return None
    sizes = np.diff(found.starts)
    order = np.argsort((found.lowest - found.highest).round(6), kind="stable")
    # The second of two alleles only mirrors the first.
    order = order[~np.isin(order, found.starts[:-1][sizes == 2] + 1)]
    is_unsettled = [
        (one.rhat >= ALLELE_RHAT_LIMIT) | (one.ess < MIN_ALLELE_ESS)
        for one in (found.means, found.variances)
    ]
    variances = found.site_variances.mean
    return AlleleView(
        len(found.copies),
        allele_rows(found, order[:SHOWN_ALLELES]),
        int(np.any(is_unsettled, axis=0).sum()),
        np.quantile(variances, [0, 0.5, 1]).tolist() if variances.any() else [],
    )
