"""The errors and warnings that users see."""


class InputError(ValueError):
    """A scenario, table, result, argument or function of the user's cannot be used.

    `key` names the argument at fault, where there is one, so that a file reader can put its own
    place in front of `cause`.
    """

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause, key)
        self.cause, self.key = cause, key

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


class CounterplayWarning(UserWarning):
    """The answer stands, but there is something to know about how it was reached."""
