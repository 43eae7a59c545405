"""Asking a person first, before something is broken or discarded."""

import hashlib
from collections.abc import Callable, Iterable, Mapping

from thermometry.errors import InputError

SURE = "sure"  # the field of a form that can ask; a program that sends none is not asked


class Question(InputError):
    def __init__(self, lines: list[str], button: str) -> None:
        super().__init__(" ".join(lines))
        self.lines, self.button = lines, button
        self.seal = hashlib.sha256(str(self).encode(errors="replace")).hexdigest()[:16]


def ask(typed: Mapping[str, str], consequences: Callable[[], Iterable[str]], button: str) -> None:
    """Raises Question, unless there are none, or the form says yes to these very ones."""
    if (
        SURE in typed
        and (question := Question(list(consequences()), button)).lines
        and typed[SURE] != question.seal
    ):
        raise question
