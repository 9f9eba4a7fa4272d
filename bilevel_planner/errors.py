"""The two ways in which a request fails."""

from __future__ import annotations

Key = str | int


class InvalidProblem(ValueError):
    """The input is malformed or contradicts itself.

    `path` leads to the item at fault, such as `("corridor", 1, "min")`.
    """

    def __init__(self, reason: str, *path: Key) -> None:
        super().__init__(reason, *path)
        self.reason = reason
        self.path = path

    def within(self, *parents: Key) -> InvalidProblem:
        """Return the same error as seen from an enclosing item."""
        return InvalidProblem(self.reason, *parents, *self.path)

    def __str__(self) -> str:
        item = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        return f"{item.removeprefix('.')}: {self.reason}" if item else self.reason


class NoPlanFound(RuntimeError):
    """The problem is well formed, but there is no certified plan to return.

    `impossible` is true only when the message proves that no plan exists. Otherwise the solver
    gave up, and a plan may still exist.
    """

    def __init__(self, reason: str, impossible: bool = False) -> None:
        super().__init__(reason)
        self.impossible = impossible
