from libc.stdint cimport int32_t

from weberpcm._runtime.clock cimport Clock


cdef struct Transport:
    # Point i has the arcs starts[i] to starts[i + 1], at least one, to different sites.
    Py_ssize_t n_points, n_sites
    const int32_t* starts
    const int32_t* sites
    # What the whole point pays on each arc; finite.
    const double* payments
    const double* usage
    # Capacities may be infinite.
    const double* capacity
    # In: any guess of each site's price for a unit of usage. Out: optimal prices.
    double* prices
    # Out: the share of its point on each arc.
    double* shares
    # Out: the sites that cannot take the points which have arcs to none but them.
    unsigned char* overloaded


cdef int solve_transport(const Transport* problem, Clock clock) except -1 nogil
