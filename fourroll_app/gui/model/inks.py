"""The colours of bodies and defects, which are the same in either theme and in every export."""

SOLID = "#a3a9b2"
SOLID_EDGE = "#2b3038"
SOLID_MARK = "#3d444f"
"""That of the arrows that show how a surface moves."""

DEFECTS = {"defects": "#ff3b30", "negative_defects": "#2fd0ff"}
"""By the names of their overlays, which are of the +½ and of the −½ defects."""
DEFECT_KEY = "Red: +½ defects. Blue: −½"
