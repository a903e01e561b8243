"""The paper's three parallel loops: evaluate, sample and adapt."""

from cython.parallel cimport prange, threadid

from weberpcm._crew cimport Crew
from weberpcm._scorer cimport Scorer

import numpy as np


def evaluate(Crew scorers, const double[:, :, ::1] placements):
    """Return the objective and the weighted sum of costs of each placement, shape ``(k, 2)``."""
    scores = np.empty((placements.shape[0], 2))
    cdef double[:, ::1] out = scores
    cdef Py_ssize_t k
    for k in prange(out.shape[0], nogil=True, schedule="dynamic", num_threads=scorers.size):
        (<Scorer>scorers.at[threadid()]).score(
            &placements[k, 0, 0] if placements.shape[1] else NULL, &out[k, 0]
        )
    return scores
