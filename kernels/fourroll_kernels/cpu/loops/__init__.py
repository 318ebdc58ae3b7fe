"""The loops of the CPU back end. A module here is imported only when a loop is not in the cache.

`vector` turns a traced program into a loop, with LLVM alone. The loops in `rows` and `team` are
written by hand, and compiled by Numba.
"""
