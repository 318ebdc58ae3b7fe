"""How the CPU back end lays out its memory. The schedules and the loops both rely on it.

A field is stored a grid row at a time, as (row, component, line). A *line* is the values of one
component along x, then room for its halo and that of the next line. So a stencil along x needs no
modulo, x = 0 begins a cache line, and a loop may run on to the end of its last vector.
"""

CACHE_LINE = 8
"""In floats."""

HALO = CACHE_LINE // 2
"""The values that are repeated before and after a line."""

COLUMNS = CACHE_LINE // 2
"""The complex columns in a tile of a spectrum."""

SLOT_SHIFT = 48
"""A row's *reference* is its array's slot, shifted by this many bits, plus its offset in bytes."""

# The board of a team has four settings, and then counters that only ever rise, a cache line apart:
# of the tasks issued, of those done, and for each task, of the stages in which it has been claimed.
THREADS, TASKS, FIRST_TURN, STAGES = range(4)
ISSUED, DONE, CLAIMS = CACHE_LINE, 2 * CACHE_LINE, 3 * CACHE_LINE

# The clock of a batch: where it stands, what `StepBatch` asks for, and the last step's totals.
DONE_STEPS, TIME, PAST, _, DT, MOST_STEPS, UNTIL, STABLE_ONLY, LARGEST_SIZE, RULE = range(10)
OTHER_RULE, PEAKS, CLOCK_LENGTH = RULE + 9, RULE + 18, RULE + 29


def padded(count: int) -> int:
    """At least `count` floats, in an odd number of cache lines, so that rows never clash."""
    return CACHE_LINE * (-(-count // CACHE_LINE) | 1)


def line_length(count: int) -> int:
    """Room for `count` values, the rest of their last cache line, and the halos."""
    return padded(count + 2 * HALO)
