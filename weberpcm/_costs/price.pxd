# An objective as compiled loops see it. pricing_terms.py fills these structs.

ctypedef struct Payment:
    double limit
    double step
    double slope
    double ceiling


cdef inline double payment_for(const Payment* payment, double cost) noexcept nogil:
    return payment.step * (cost > payment.limit) + payment.slope * min(cost, payment.ceiling)


# What local search minimises instead: a rising function of each point's cost, summed.
cdef enum:
    LINEAR, STEP, POWER

ctypedef struct Price:
    int kind
    # STEP: 1 above `limit`, plus `slope` times the cost up to `ceiling`, which breaks ties.
    # POWER: the cost over `limit`, squared `squarings` times, whatever the weight.
    float limit
    float ceiling
    double slope
    int squarings


cdef inline double price_of(const Price* price, float cost, double weight) noexcept nogil:
    cdef double ratio
    cdef int _k
    if price.kind == LINEAR:
        return weight * cost
    if price.kind == STEP:
        return weight * ((cost > price.limit) + price.slope * min(cost, price.ceiling))
    if weight == 0:
        return 0
    ratio = min(cost / price.limit, 2.0)
    for _k in range(price.squarings):
        ratio *= ratio
    return ratio + (cost >= price.limit)
