"""The notation in which the physics is written: scalars, small matrices and differences."""
