"""A case's walls and obstacles.

`setting` reads them, and `device` puts them on the grid or says why it cannot. `readings` follows
their loads through a run, and `profile` gives the stress along their surfaces.
"""
