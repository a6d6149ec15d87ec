"""Every view by its name and its number. `Settings` imports this, so it imports nothing heavy."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

# The built-in views, in the order in which a survey runs them. Each is the folder `_NAME` beside this file.
# Stored state holds the numbers, so a new view takes the next one.
NUMBERS = {
    "level": 0,
    "stuck": 6,
    "brief": 7,
    "cycle": 1,
    "duty": 2,
    "trend": 3,
    "rate": 5,
    "rhythm": 4,
}
BUILT_IN = tuple(sorted(NUMBERS, key=NUMBERS.__getitem__))
NO_VIEW = -1  # of a silence
JOINT = -2  # the view across columns, which runs only in a joint series
_FIRST_CUSTOM = 2**56

_NAMES: dict[int, str | None] = {number: name for name, number in NUMBERS.items()}
_NAMES |= {NO_VIEW: None, JOINT: "joint"}
RESERVED = frozenset(_NAMES.values())


def number_of(name: str) -> int:
    """A user's view is numbered by a digest of its name, which is the same in every process and release."""
    if name in NUMBERS:
        return NUMBERS[name]
    number = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest(), "little") + _FIRST_CUSTOM
    _NAMES[number] = name
    return number


def name_of(number: int) -> str | None:
    """Of a view that `number_of` has met."""
    return _NAMES[number]


def custom_names(numbers: Iterable[int]) -> list[str]:
    """Of the users' views among these, for a stored state to hold."""
    return sorted(str(_NAMES[number]) for number in set(numbers) if number >= _FIRST_CUSTOM)
