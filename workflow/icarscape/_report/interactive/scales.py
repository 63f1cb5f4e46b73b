"""The scales of maps that more than one feature writes."""

from math import log

from icarscape._report.interactive.views import Scale

CURRENT = Scale("current")
# Barriers go far lower than pinch points go high, and must not set the colours.
RELATIVE_CURRENT = Scale("factor", colours="PuOr_r", limits=(-log(3), log(3)))
