"""One grid over many processes.

`domain` splits it, `block` runs the CPU's loops on each part, and `backend` adds the Stokes solve.
"""
