"""Whether a steady state is stable, and the Wi at which that ends."""
