"""The CPU back end: Numba loops and FFTW transforms around the shared pointwise maths."""
