"""A user's view that fails does so in the middle of a chunk, and so leaves its detector of no further use."""

from __future__ import annotations

from scan_stream._settings import Settings
from scan_stream.views import ViewError
from scan_stream.views._choice import custom_in


class Fuse:
    """Goes round all that feeds or saves a detector. Once a view has failed, that is refused."""

    def __init__(self, settings: Settings) -> None:
        self._cause, self._has_custom_views = "", bool(custom_in(settings.views))

    def __enter__(self) -> None:
        if self._cause:
            raise ViewError(
                "This detector stopped part of the way through a call, so restore it from its last saved "
                f"state or start a new one. {self._cause}"
            )

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ViewError):
            self._cause = self._cause or str(error)
        elif isinstance(error, KeyboardInterrupt) and self._has_custom_views:  # as a slow view invites
            self._cause = "It was interrupted."
