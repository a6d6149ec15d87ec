"""The alerts that a job has firing. Alertmanager is their record, so any run or worker can settle any."""

from __future__ import annotations

from dataclasses import replace

from scan_connectors.alerts.alertmanager_api import Alert, AlertmanagerApi

CHANGE, SILENCE, STORM = "ScanStreamChange", "ScanStreamSilence", "ScanStreamStorm"
WEEK = 7 * 86_400.0
SILENCE_LEASE = WEEK  # outlasts any stop of ours, yet the alerts of a retired service do end
LONGEST_PROVISIONAL = WEEK  # after a gap in the source, the event that settles it may never come
RENEW_AT = 0.5  # of a lease: seldom, since a renewal could cross another worker's resolution


class ActiveAlerts:
    """Alertmanager never brings an end forward, except to resolve. So an alert gets a lease that we renew."""

    def __init__(self, api: AlertmanagerApi, labels: dict[str, str], hold: float) -> None:
        self._api, self._labels, self._hold = api, labels, hold
        self._firing: dict[str, Alert] = {}  # by the label "id"
        self._unsent: dict[str, Alert] = {}
        self._server_started: str | None = None

    def __contains__(self, key: str) -> bool:
        return key in self._firing

    def fire(self, key: str, labels: dict[str, str], annotations: dict[str, str]) -> None:
        """An alert that is firing keeps its labels, which are its identity, even if the URL's changed."""
        now = self._api.now()
        alert = self._firing.get(key) or Alert({**self._labels, **labels, "id": key}, {}, now, now)
        alert = replace(alert, annotations=annotations, ends=now + self._lease(alert))
        self._firing[key] = self._unsent[key] = alert

    def resolve(self, key: str, annotations: dict[str, str]) -> None:
        if alert := self._firing.pop(key, None):
            ends = max(self._api.now(), alert.starts)
            self._unsent[key] = replace(alert, annotations=annotations, ends=ends)

    def send(self) -> None:
        self._api.post(list(self._unsent.values()))
        self._unsent.clear()

    def refresh(self) -> None:
        """Learn what other runs fired and resolved, and renew what is still open."""
        found = {alert.labels["id"]: alert for alert in self._api.firing(self._labels["job"])}
        started = self._api.started()  # asked second, so that no restart can pass for resolutions
        now = self._api.now()
        if started != self._server_started:  # it keeps alerts in memory only
            lost = {key: alert for key, alert in self._firing.items() if key not in found}
            found |= lost
            self._unsent |= {key: alert for key, alert in lost.items() if alert.ends > now}
        self._firing, self._server_started = found, started
        for key, alert in found.items():
            if _is_open(alert, now) and alert.ends - now < RENEW_AT * self._lease(alert):
                self.fire(key, {}, alert.annotations)

    def _lease(self, alert: Alert) -> float:
        return SILENCE_LEASE if alert.labels.get("alertname") == SILENCE else self._hold


def _is_open(alert: Alert, now: float) -> bool:
    if alert.labels.get("alertname") == SILENCE:
        return True
    return alert.annotations.get("status") == "provisional" and now - alert.starts < LONGEST_PROVISIONAL
