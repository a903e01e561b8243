# A region's payments, gathered from a sparse table.

def dense_payments(
    listed, const float[::1] payments, const int32_t[::1] rows, const double[::1] shares,
    const double[::1] unserved, const int32_t[::1] place, Py_ssize_t width,
):
    """Return the payments of shares of some rows, by row and by column.

    ``listed`` is a sparse array by rows, and ``payments`` has one value for each of its entries.
    ``place`` numbers the wanted columns, and is -1 for the others.
    """
    cdef const int32_t[::1] starts = listed.indptr, columns = listed.indices
    cdef float[:, ::1] by_row = np.empty((rows.shape[0], width), np.float32)
    cdef float[:, ::1] by_column = np.empty((width, rows.shape[0]), np.float32)
    cdef Py_ssize_t row, k, first
    with nogil:
        for row in range(rows.shape[0]):
            for k in range(width):
                by_row[row, k] = <float>(shares[row] * unserved[rows[row]])
            for k in range(starts[rows[row]], starts[rows[row] + 1]):
                if place[columns[k]] >= 0:
                    by_row[row, place[columns[k]]] = <float>(shares[row] * payments[k])
        for first in range(0, rows.shape[0], 16):
            for k in range(width):
                for row in range(first, min(first + 16, rows.shape[0])):
                    by_column[k, row] = by_row[row, k]
    return np.asarray(by_row), np.asarray(by_column)
