# Plane geometry, and the numbering of half-edges: triangle t has 3t, 3t + 1 and 3t + 2, in
# anticlockwise order.

from libc.math cimport fabs, fma
from libc.stdint cimport int32_t, uint32_t

ctypedef struct Point:
    double x
    double y


cdef inline int32_t following(int32_t edge) noexcept nogil:
    return edge - 2 if <uint32_t>edge % 3 == 2 else edge + 1


cdef inline int32_t preceding(int32_t edge) noexcept nogil:
    return edge + 2 if <uint32_t>edge % 3 == 0 else edge - 1


cdef inline Point point(double x, double y) noexcept nogil:
    cdef Point result
    result.x, result.y = x, y
    return result


cdef inline Point minus(Point a, Point b) noexcept nogil:
    return point(a.x - b.x, a.y - b.y)


cdef inline double cross(Point a, Point b) noexcept nogil:
    return a.x * b.y - a.y * b.x


cdef inline double dot(Point a, Point b) noexcept nogil:
    return a.x * b.x + a.y * b.y


cdef inline double squared_gap_to_side(Point a, Point b) noexcept nogil:
    """Return the squared distance from the origin to the segment from ``a`` to ``b``."""
    cdef Point along = minus(b, a)
    if dot(a, along) >= 0:
        return dot(a, a)
    if dot(b, along) <= 0:
        return dot(b, b)
    cdef double area = cross(a if dot(a, a) < dot(b, b) else b, along)
    return area * area / dot(along, along)


cdef inline double turn(Point a, Point b, Point c) noexcept nogil:
    """Return a number above 0 if ``c`` is left of the line from ``a`` to ``b``; 0 just if on it."""
    cdef double left = (b.x - a.x) * (c.y - a.y), right = (b.y - a.y) * (c.x - a.x)
    if fabs(left - right) >= 1e-15 * (fabs(left) + fabs(right)):
        return left - right
    # Rounding might have the sign wrong. Six products and their rounding errors are summed into
    # parts that do not overlap, so that the largest part has the sign of the whole.
    cdef double[6] first = [a.x, -a.y, b.x, -b.y, c.x, -c.y]
    cdef double[6] second = [b.y, b.x, c.y, c.x, a.y, a.x]
    cdef double[12] parts
    cdef double term, total, taken
    cdef int k, i, count = 0, kept
    for k in range(12):
        term = first[k // 2] * second[k // 2]
        if k % 2:
            term = fma(first[k // 2], second[k // 2], -term)
        kept = 0
        for i in range(count):
            total = term + parts[i]
            taken = total - term
            parts[kept] = (term - (total - taken)) + (parts[i] - taken)
            kept += parts[kept] != 0
            term = total
        parts[kept] = term
        count = kept + (term != 0)
    return parts[count - 1] if count else 0


cdef inline int32_t walk(
    const Point* start, const int32_t* twin, int32_t triangle, Point target
) noexcept nogil:
    """Return the triangle that holds ``target``, or a point at slightly greater x and y.

    ``start`` is the start of each half-edge. Sides are tried in a random order, since a fixed one
    can go round in circles.
    """
    cdef uint32_t state = 1
    cdef int32_t edge, entry = -1
    cdef int _tried
    cdef double side
    cdef Point a, b
    while True:
        state = state * 1664525u + 1013904223u
        edge = 3 * triangle + <int32_t>((state >> 16) % 3)
        for _tried in range(3):
            edge = following(edge)
            if edge == entry:
                continue
            a, b = start[edge], start[following(edge)]
            side = turn(a, b, target)
            if side == 0:
                side = a.y - b.y if a.y != b.y else b.x - a.x
            if side < 0 and twin[edge] >= 0:
                entry = twin[edge]
                triangle = entry // 3
                break
        else:
            return triangle
