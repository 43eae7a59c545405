"""The errors for bad input. They stand here so that every layer above can raise them."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, an option or the bench is not fit to start with. The message names the cause."""


class OptionError(InputError):
    """What an option would settle. Each front door has its own way to ask for that, and to offer the `choices`."""

    def __init__(self, message: str, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option  # as the command line spells it, without the dashes
        self.choices = list(choices)
