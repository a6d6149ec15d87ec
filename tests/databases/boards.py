"""A new, empty place for events, and what a dashboard shows of it by the manual's queries."""

from tests.databases.manual import snippet
from tests.support.databases.reading import ORIGIN
from tests.support.databases.stores import InfluxStore, new_name


class PostgresBoard:
    def __init__(self, server):
        self.server = server
        self.table = new_name()
        self.location = f"{server.url}?table={self.table}"

    def annotations(self):
        query = snippet("$__timeFilter").replace("$__timeFilter(time)", "true")
        rows = self.server.sql(query.replace("FROM changes", f"FROM {self.table}"))
        return sorted(((time - ORIGIN).total_seconds(), text, status) for time, text, status in rows)

    def retracted(self):
        return [id for (id,) in self.server.sql(f"SELECT id FROM {self.table} WHERE status = 'retracted'")]

    def rows(self):
        return [row for (row,) in self.server.sql(f"SELECT to_jsonb(t) FROM {self.table} t ORDER BY time")]


class InfluxBoard:
    def __init__(self, server):
        self.server = server
        store = InfluxStore(server)
        self.database, self.location = store.database, f"{store.url}?measurement=scan_changes"

    def annotations(self):
        rows = self.server.query(self.database, snippet("$timeFilter").replace("$timeFilter", "time > 0"))
        return sorted((row["time"] / 1e9 - ORIGIN.timestamp(), row["series"], row["status"]) for row in rows)

    def retracted(self):
        rows = self.server.query(self.database, "SELECT * FROM scan_changes WHERE status = 'retracted'")
        return [row["id"] for row in rows]

    def rows(self):
        return self.server.query(self.database, "SELECT * FROM scan_changes")


def shown(board):
    return [(second, status) for second, _, status in board.annotations()]


def finals(board, *fields):
    return sorted(tuple(row[name] for name in fields) for row in board.rows() if row["status"] == "final")
