"""Asking a person first, before something is broken or discarded."""

from collections.abc import Callable, Iterable, Mapping

from daq.text import seal_of
from thermometry.errors import InputError

SURE = "sure"  # the field of a form that can ask; a program that sends none is not asked


class Question(InputError):
    def __init__(self, lines: list[str], button: str) -> None:
        super().__init__(" ".join(lines))
        self.lines, self.button = lines, button
        self.seal = seal_of(str(self))


def ask(typed: Mapping[str, str], consequences: Callable[[], Iterable[str]], button: str) -> None:
    """Raises Question, unless there are none, or the form says yes to these very ones."""
    if (
        SURE in typed
        and (question := Question(list(consequences()), button)).lines
        and typed[SURE] != question.seal
    ):
        raise question
