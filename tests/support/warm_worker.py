"""Imported once by the server that forks workers, so that each has the kernels and the client loaded."""

import scan_connectors.kafka.opening  # noqa: F401
import tests.support.worker  # noqa: F401
from tests.support.runs import events_of, readings

events_of(readings(length=600))
