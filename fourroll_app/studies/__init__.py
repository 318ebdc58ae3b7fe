"""Analyses, sweeps and the paper's figures. Matplotlib and Dask are imported only in use."""
