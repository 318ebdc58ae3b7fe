"""Krylov methods on the solver's own equations: Newton for steady states, Arnoldi for their modes.

They see the state as one vector, and so know nothing of the fluid, the forcing or the bodies.
"""
