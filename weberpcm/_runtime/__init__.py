"""The clock, threads, memory, argument checks, random numbers and SIMD."""
