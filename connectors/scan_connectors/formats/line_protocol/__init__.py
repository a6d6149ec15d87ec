"""InfluxDB's line protocol: readings in (`parser`), events out (`formatter`)."""
