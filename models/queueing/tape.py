"""The tape on which the event kernel notes what it does, so that a path can be followed backward."""

import numpy as np

FIRED, ENTERED, STARTED, LEFT, AWAITED = range(5)
"""What a note says. All that follows a `FIRED` note, up to the next one, happens at its time and because of it.

FIRED: the timer of `job` ran out, at the time `value`. There is one such note for each step.
ENTERED: a job was let into `lane`, whether or not it has to wait there.
STARTED: `job` began a service in `lane` that lasts `value`, drawn with `ticket`.
LEFT: a job gave up its server in `lane`.
AWAITED: the source `job` of `lane` drew the gap `value` to its next arrival, with `ticket`.
"""
KINDS = 5

NOTE = np.dtype([("value", np.float64), ("ticket", np.uint64), ("job", np.int32), ("code", np.int32)])
"""`code` is lane × `KINDS` + kind."""

NO_TAPE = np.zeros(0, NOTE)
