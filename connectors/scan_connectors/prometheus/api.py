"""The query API of Prometheus and of the systems that copy it. Only whole answers get through."""

from __future__ import annotations

import logging
from typing import Any

from scan_connectors.database.http import HttpClient, Service
from scan_connectors.database.retry import OutageError
from scan_connectors.database.urls import Url

log = logging.getLogger(__name__)

SERVICE = Service(
    name="Prometheus",
    extra="prometheus",
    port=9090,
    variables="PROMETHEUS",
    token_scheme="Bearer",
    too_large=(
        *("too many samples", "maximum resolution"),
        *("maxPointsPerTimeseries", "maxSamplesPer", "maxUniqueTimeseries"),  # VictoriaMetrics
        "err-mimir-max-",  # chunks, series, bytes, memory and length
        *("exceeded chunks limit", "exceeded series limit", "exceeded bytes limit"),  # Thanos
        *("the query hit the", "time range exceeds the limit"),  # Cortex
    ),
    too_slow=("timeout exceeded", "timed out", "deadline exceeded"),
    # Thanos reports a store that is away with HTTP 422, as if the query were at fault.
    passing=("context canceled", "query was canceled", "proxy Series()", "rpc error"),
    advice="Check the URL's path and query.",
)
# The engine's remarks on the expression. Any other warning comes from a store that failed to answer.
_REMARKS = ("PromQL info", "PromQL warning")
_MOST_WARNINGS = 100  # that are shown, since their texts may never repeat

Result = list[dict[str, Any]]


class Api:
    def __init__(self, url: Url) -> None:
        self.http = HttpClient(SERVICE, url, url.path)
        self.name = self.http.name
        self._takes_partial = url.switch("partial")
        self._warned: set[str] = set()

    def ask(self, endpoint: str, query: str, **milliseconds: int) -> Result:
        parameters = {name: f"{value / 1000:.3f}" for name, value in milliseconds.items()}
        if milliseconds:
            parameters["nocache"] = "1"  # VictoriaMetrics would otherwise move the times to suit its cache
        if not self._takes_partial:
            # By default, Thanos and a VictoriaMetrics cluster answer from the stores that happen to be up.
            parameters |= {"partial_response": "false", "deny_partial_response": "1"}
        reply = self.http.parse(self.http.get(f"/api/v1/{endpoint}", {"query": query, **parameters}))
        if reply.get("status") != "success":
            raise self.http.refusal(str(reply["error"])) if "error" in reply else self.http.stranger()
        self._heed(reply)
        return list(reply["data"]["result"] or [])

    def close(self) -> None:
        self.http.close()

    def _heed(self, reply: dict[str, Any]) -> None:
        warnings = [str(warning) for warning in reply.get("warnings") or []]
        if reply.get("isPartial"):
            warnings.append("some storage nodes did not answer")
        failures = [warning for warning in warnings if not warning.startswith(_REMARKS)]
        if failures and not self._takes_partial:
            raise OutageError(
                f"{self.name} answered only in part: {self.http.shown(failures[0])}. "
                "To accept the gaps, add partial=true to the URL."
            )
        for warning in map(self.http.shown, [*warnings, *map(str, reply.get("infos") or [])]):
            if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(warning)
                log.warning("%s warns: %s.", self.name, warning)
