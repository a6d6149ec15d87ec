"""The package's own exceptions, and what it adds to the built-in ones."""

from typing import TypeVar

from scan_connectors.phrases import Phrase, Wording, spelled

E = TypeVar("E", bound=Exception)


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


def concerning(error: E, *options: str) -> E:
    """Give an error of a built-in type the names of the options that it concerns, as `options`."""
    vars(error)["options"] = options
    return error


def in_names(said: object) -> Phrase:
    """A message about `Settings` as Python has it, with each field under its bare name."""
    return spelled(said, Wording(lambda mention: mention.name, is_command=False))


def setting_error(template: str, *values: object) -> ValueError:
    """Its text is for Python. It keeps the `Phrase`, for a front end that spells the field another way."""
    phrase = Phrase(template, *values)
    text = in_names(phrase)
    error = ValueError(str(text))
    vars(error)["phrase"] = phrase
    return concerning(error, *text.options)
