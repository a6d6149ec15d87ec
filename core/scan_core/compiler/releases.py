"""Which numba is installed. Its private names are used only with the releases that they were tested on."""

from __future__ import annotations

import numba

TESTED = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")
INSTALLED = ".".join(numba.__version__.split(".")[:2])
IS_TESTED = INSTALLED in TESTED
