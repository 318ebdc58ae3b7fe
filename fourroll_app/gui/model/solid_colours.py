"""The colours of bodies, which are the same in either theme and in every export."""

SOLID = "#a3a9b2"
SOLID_EDGE = "#2b3038"
SOLID_MARK = "#3d444f"
"""That of the arrows that show how a surface moves."""
