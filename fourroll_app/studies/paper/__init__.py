"""Computes the paper's seven figures, and checks its claims."""

CITATION = (
    "G. Rempfer, M. Nesenberend, C. Zhu, B. Stam, D. Panja and J. de Graaf, “Projection-Based "
    "Solver for Viscoelastic Stokes Flow using FFTs” (an earlier version is arXiv:2509.01327)"
)
