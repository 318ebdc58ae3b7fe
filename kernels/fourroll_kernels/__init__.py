"""The numerical kernels of Fourroll: arrays in, arrays out. Private to the application."""
