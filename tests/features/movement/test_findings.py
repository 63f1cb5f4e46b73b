"""What the report says of a movement fit is in whole sentences, and leaves out no term."""

import numpy as np
import pytest

from icarscape._features.movement.pooling import AnimalFit, Effect, Pooled, with_limits
from icarscape._features.movement.report import findings
from tests.report.prose import check_prose


@pytest.mark.parametrize("is_lasso", [False, True])
@pytest.mark.parametrize(("clear", "unclear"), [(0, 1), (1, 0), (5, 12), (12, 1)])
def test_every_term_is_named_in_a_whole_sentence(clear, unclear, is_lasso):
    estimates = {f"layer{n:02}": 1.0 * (n < clear) for n in range(clear + unclear)}
    effects = [Effect(k, "", None, with_limits(v, 0.1)[:, None]) for k, v in estimates.items()]
    effects.append(Effect("intercept", "time_of_day", np.zeros(1), np.zeros((4, 1))))
    pooled = Pooled((AnimalFit("Leroy", "ok", "", tuple(effects)),), (), 4)
    found = findings("Movement (a, b)", pooled, None, is_lasso)
    for text in (found.headline, *found.points):
        check_prose(text)
    assert all(term in " ".join(found.points) for term in estimates)
    assert ("no driver" in found.headline) == (not clear)
