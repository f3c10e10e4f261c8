"""The constants of the search, each with its reason. Work is in nanoseconds, at a simulator's fixed `cost` a step."""

TOLERANCE = 0.005
"""The default. The margin that proves a total falls only as 1/√steps, and is dear near full service."""

# How the tolerance is shared out
FOR_CURVES = 0.25
"""For doubt over which point of a row is best."""
FOR_CHECK = 0.4
"""For the margin by which the totals are met, and the chance that the check is too harsh by as much."""
FOR_LUMPS = 0.25
"""For rows that move in steps. If a choice costs more than this above the price's own bound, more points are tried."""

# Runs
BATCHES = 16
FIRST_BATCH = 2000
"""The work of a batch at level 0. Less would be lost in Python's own time."""
GROWTH = 4
"""From one level to the next, which halves the errors. With few levels, another target finds more runs to reuse."""
LEVELS = 12
LEAST_CHECK = 2e6
"""The least work behind the figures that a row reports."""
ALL_ROWS, ANY_ROW, ONE_ROW = 1.2e11, 4e9, 6e10
"""Without `max_steps`, the rows share the first amount of work, and each has between the other two."""

# In standard errors
PROBABLY = 2.0
"""How far a paired difference may be off."""
CAUTION = 3.0
"""By which a row's own constraint must hold on its curve, so that the check usually supports it at the first try."""
MARGIN = 2.3
"""By which a choice meets the totals. The check wants about 2, and its estimate moves with each new choice."""
UNSEEN = 3.0
"""Events of a usual size that a run may have missed."""

BAND = 4.0
"""A point within so many tolerances of a row's own limit may go undecided. The claim states it."""

# The search of one row
FEW = 3
"""Up to so many parameters, all the neighbours of a point can be tried. Beyond, `minimize` proposes the points."""
SURVEYED = {1: 24, 2: 9, 3: 5}
"""Values of each parameter in the first look, by the number of parameters."""
BASINS = 3
"""The best local minima of the first look that are followed down. Often one is to stock nothing."""
