"""The CPU back end.

A *schedule* lists the stages of a step, and the passes over rows of the grid in each. It is written
down once, as a *tape* of calls, which a *team* of threads plays at every step. The functions that
it calls are the compiled loops in `loops`.
"""
