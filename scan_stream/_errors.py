"""The package's own exceptions."""


class StateError(ValueError):
    """A saved state is damaged, comes from a newer release, or was saved under other settings.

    It is a kind of `ValueError`.

    Examples
    --------
    >>> import scan_stream as ss
    >>> try:
    ...     ss.StreamDetector.from_bytes(b"something else")
    ... except ss.StateError as error:
    ...     print(error)
    This is not a scan-stream detector state. Pass what to_bytes() returned.
    """
