"""The CUDA back end: thin numba.cuda kernels around the traced programs, and cuFFT."""
