from libc.stdint cimport int32_t

ctypedef struct Entry:
    int32_t site
    float value

ctypedef struct Link:
    int32_t row
    int32_t at


cdef class Table:
    cdef readonly Py_ssize_t n_rows, n_sites, size
    # More than any placement that reaches all demand can cost.
    cdef readonly double penalty
    cdef list storage
    # Row i is entries[row_start[i]:row_start[i + 1]], by rising value. It ends with two entries
    # for the site `n_sites`, which is always open and stands for all that the row leaves out.
    cdef const int32_t* row_start
    cdef Entry* entries
    # Column j is links[column_start[j]:column_start[j + 1]]; `at` is a place in `entries`.
    cdef const int32_t* column_start
    cdef const Link* links
    # The sites too close to site j are clashes[clash_start[j]:clash_start[j + 1]].
    cdef const int32_t* clash_start
    cdef const int32_t* clashes
    # The cost of opening each site.
    cdef const double* opening
    # True where there are entries and no clashes.
    cdef bint plain
    # A placement may have any number of sites from one up.
    cdef readonly bint free_count

    cdef int sort_rows(self, const double[::1] fallback, int threads) except -1
