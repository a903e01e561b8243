from libc.stdint cimport int32_t, uint8_t, uint64_t

from weberpcm._runtime.clock cimport Clock

ctypedef struct Totals:
    # Compared in turn: pairs of sites that are too close, the user's constraint, and the cost.
    double crowding, violation, value
    Py_ssize_t count

# A row's two cheapest open columns, with their prices added.
ctypedef struct Cheapest:
    double first, second
    int32_t nearest, runner_up


cdef double price_when_full(
    const double* savings, const double* amounts, Py_ssize_t count, double capacity
) noexcept nogil


cdef class Relaxation:
    cdef const float[:, ::1] by_column
    cdef const double[::1] usage, capacity, opening
    cdef double[::1] multipliers, direction, savings, amounts, net_cost, price
    # The best bound; any sites cost at least `best_base` plus their `best_net_cost`.
    cdef double best, best_base
    cdef double[::1] best_net_cost
    cdef int32_t[::1] order, chosen, taken
    cdef Py_ssize_t n_fixed, count, nodes, stalled
    cdef double needed, step, least

    cdef double iterate(self, double target) noexcept nogil
    cdef Py_ssize_t fill(self, Py_ssize_t column) noexcept nogil
    cdef double choose(self) noexcept nogil
    cdef double ratio(self, Py_ssize_t column) noexcept nogil
    cdef void branch(self, Py_ssize_t at, double lacking, double cost) noexcept nogil


cdef class LocationSearch:
    cdef Py_ssize_t n, m, n_fixed
    cdef bint free, must_serve, spaced, constrained
    cdef const float[:, ::1] cost, by_column
    cdef const double[::1] usage, capacity, opening
    cdef const uint8_t[:, ::1] clash
    cdef object constraint
    cdef Clock clock
    cdef uint64_t random
    # The columns that a move opens and closes.
    cdef int32_t[6] coming, leaving
    cdef int n_coming, n_leaving
    # The penalty for each unit of usage that finds no room.
    cdef double penalty
    cdef double total_usage, regret, heat, budget
    cdef readonly double work
    cdef float[::1] sums
    cdef Relaxation relaxation
    cdef bint relaxes

    # All that a rejected move must restore lies in one block, which has two copies.
    cdef uint8_t[:, ::1] blocks
    cdef Totals* totals
    cdef Cheapest* cheapest
    cdef double* price
    # With whole rows the usage of each column; with shared ones a checksum of its rows.
    cdef double* load
    cdef int32_t* opened
    cdef int32_t* is_open
    cdef int32_t* owner
    cdef int32_t* head
    cdef int32_t* after
    cdef int32_t* before

    cdef int begin(self) except -1 nogil
    cdef void changing(self) noexcept nogil
    cdef int perturb(self, double threshold) except -1 nogil
    cdef int settle(self, double threshold) except -1 nogil
    cdef void add_site(self, int32_t column) noexcept nogil
    cdef void drop_site(self, int32_t column) noexcept nogil

    cdef int run(self) except -1 nogil
    cdef int relax(self) except -1 nogil
    cdef int judge(self, double threshold) except -1 nogil
    cdef int draw_move(self, double threshold) noexcept nogil
    cdef void copy(self, int source, int target) noexcept nogil
    cdef void rank_row(self, Py_ssize_t row) noexcept nogil
    cdef void measure_regret(self) noexcept nogil
    cdef int32_t draw_closed(self, Py_ssize_t row) noexcept nogil
    cdef int32_t draw_open(self, Py_ssize_t row) noexcept nogil
    cdef double total_of(self, const double* values) noexcept nogil
    cdef bint lacks_room(self) noexcept nogil
    cdef int check_rules(self) except -1 nogil
    cdef void add_row(self, Py_ssize_t row, float share) noexcept nogil
    cdef int32_t better_place(self, int32_t column, double load, double weight) except -1 nogil
