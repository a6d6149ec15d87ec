"""What the database connectors share: polling, retries, URLs and HTTP. The alert sinks use the last three."""
