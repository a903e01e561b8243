from libc.math cimport floor

# `Space.strips`: how the storeys of a `Stack` lie in the plane. Other spaces have a count of 1.
ctypedef struct Strips:
    double y0, pitch, height
    int count


cdef inline int storey_at(const Strips* strips, double y) noexcept nogil:
    return <int>min(max(floor((y - strips.y0) / strips.pitch), 0.0), strips.count - 1.0)


cdef inline double squared_between_storeys(
    const Strips* strips, double dx, double y, double other_y
) noexcept nogil:
    cdef int rise = storey_at(strips, y) - storey_at(strips, other_y)
    cdef double dy = y - other_y - rise * strips.pitch, dz = rise * strips.height
    return dx * dx + dy * dy + dz * dz
