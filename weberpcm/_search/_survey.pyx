"""What every site is worth at once, for metrics whose cost is the same in both directions.

A few dense queries from the demand to all sites cost far less than a sparse one from each site.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t

from weberpcm._clock cimport Clock
from weberpcm._crew cimport Crew
from weberpcm._field cimport Field
from weberpcm._tiles cimport TILE, Tiles

import numpy as np


cdef extern from "_survey_loops.h" nogil:
    void wp_add_savings(int32_t*, const float*, float, float, float)


def survey(Crew fields, Tiles demand, bids, limit, Clock clock):
    """Return, up to a factor, the `Worth` of each point of the fields' tiles as a site."""
    cdef Tiles sites = (<Field>fields.at[0]).tiles
    most = demand.weights[:demand.n] * bids
    # Whole numbers add up alike in any order, so the threads do not change the sums.
    cdef const float[::1] offers = np.float32(most * (2.0**30 / (most.sum() or 1.0)))
    cdef const float[::1] caps = np.float32(bids if limit is None else np.full(demand.n, limit))
    cdef int32_t[:, ::1] sums = np.zeros((fields.size, sites.n_tiles * TILE), np.int32)
    cdef bint covering = limit is not None
    cdef Py_ssize_t k
    for k in prange(demand.n, nogil=True, schedule="dynamic", chunksize=8, num_threads=fields.size):
        if offers[k] > 0 and not clock.expired():
            add_point(
                <Field>fields.at[threadid()], demand.x[k], demand.y[k], caps[k], offers[k],
                covering, &sums[threadid(), 0],
            )
    return np.asarray(sums).sum(axis=0, dtype=np.float64)[:sites.n]


cdef int add_point(
    Field field, double x, double y, float cap, float offer, bint covering, int32_t* sums
) except -1 nogil:
    cdef Py_ssize_t k
    field.set_caps(cap)
    for k in range(field.query(x, y)):
        wp_add_savings(
            sums + field.chosen[k] * TILE, field.costs + k * TILE, cap, offer,
            0 if covering else offer / cap,
        )
    return 0
