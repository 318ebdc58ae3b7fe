"""Analyses, sweeps and the paper's figures. Matplotlib, SciPy and Dask are imported only in use."""
