# Random numbers for compiled loops (SplitMix64). Each task owns a stream made from the seed and
# the task's number, so that no draw depends on which thread runs it.

from libc.stdint cimport uint64_t


cdef inline uint64_t scramble(uint64_t value) noexcept nogil:
    value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9ULL
    value = (value ^ (value >> 27)) * 0x94D049BB133111EBULL
    return value ^ (value >> 31)


cdef inline uint64_t stream(uint64_t seed, uint64_t task) noexcept nogil:
    return scramble(scramble(seed) + task)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return <double>(scramble(state[0]) >> 11) / 9007199254740992.0


cdef inline Py_ssize_t below(uint64_t* state, Py_ssize_t count) noexcept nogil:
    return <Py_ssize_t>(uniform(state) * count)
