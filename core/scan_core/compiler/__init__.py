"""How kernels get compiled. `scan_core.jit` is the way in, and every private name of numba is in here."""
