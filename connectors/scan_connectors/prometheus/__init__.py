"""Prometheus and VictoriaMetrics as a source."""
