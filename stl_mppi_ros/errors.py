"""The errors that this package raises on purpose."""


class StlMppiError(Exception):
    """Base of every error below."""


class InputError(StlMppiError):
    """A formula, file or setting is wrong. The message names the cause and the place."""


class InfeasibleError(StlMppiError):
    """A valid mission has no schedule for this robot from where it stands.

    `proven` tells an impossible mission from one whose search ran out of time.
    """

    def __init__(self, reason: str, *, proven: bool = True) -> None:
        super().__init__(reason)
        self.proven = proven
