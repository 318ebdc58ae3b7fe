"""The CUDA back end. Only `support` may be imported where CUDA is not installed."""
