"""Walls and obstacles, by image forces.

Forces a few cells inside each solid are chosen, as image charges are, so that the flow meets the
conditions on its surface. The flow then continues smoothly through the surface, and the ordinary
stencils stay accurate up to the wall.

`shapes` describes the solids, `outline` finds them on the grid, and `flaws` says whether the grid
resolves them. `conditions` and `images` make the flow obey the surfaces, `extension` continues the
stress into the solids, and `stages` adapts the step. `loads` gives the forces on the bodies.
"""
