"""The tables of the Bayesian joint fit: its three posteriors, and the check of agreement."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from icarscape._features.movement.evidence import LEVEL
from icarscape._features.movement.joint_posterior import JointPosterior

_VALUES = ("estimate", "sd", "lower", "upper")
_DIFFERENCE = ("difference", "lower", "upper")
POSTERIOR_COLUMNS = ("term", "source", *_VALUES, "rhat", "ess", "status")
AGREEMENT_COLUMNS = ("term", *_DIFFERENCE, "p_value", "verdict")
ALL_TERMS = "all terms"

Row = dict[str, Any]


def posterior_rows(joint: JointPosterior) -> Iterator[Row]:
    if joint.agreement is None:
        yield {"source": "joint", "status": "failed"}
        return
    for index, term in enumerate(joint.terms):
        for fit in joint.fits:
            values = dict(zip(_VALUES, fit.values[:, index].tolist(), strict=True))
            checks = {"rhat": float(fit.rhat[index]), "ess": float(fit.ess[index])}
            is_void = fit.source == "joint" and joint.agreement.is_conflict
            status = "conflict" if is_void else fit.status
            yield {"term": term, "source": fit.source, "status": status} | values | checks


def _verdict(p: float) -> str:
    return "not compared" if np.isnan(p) else "disagree" if p < LEVEL else "no clear disagreement"


def agreement_rows(joint: JointPosterior) -> Iterator[Row]:
    agreement = joint.agreement
    overall = agreement.overall if agreement else np.nan
    yield {"term": ALL_TERMS, "p_value": overall, "verdict": _verdict(overall)}
    if agreement:
        for term, values, p in zip(
            joint.terms, agreement.differences.T, agreement.p_values.tolist(), strict=True
        ):
            difference = dict(zip(_DIFFERENCE, values.tolist(), strict=True))
            yield {"term": term, "p_value": p, "verdict": _verdict(p)} | difference
