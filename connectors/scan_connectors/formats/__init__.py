"""Bytes to Arrow tables or to records, wherever the bytes come from."""
