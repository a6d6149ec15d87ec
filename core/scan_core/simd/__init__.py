"""Short vectors for the hot loops of kernels."""
