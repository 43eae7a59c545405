"""What can go wrong with an instrument, by whose fault it is."""


class SettingError(ValueError):
    """We asked for something that the instrument cannot or must not do. Nothing was sent."""


class InstrumentError(Exception):
    """The instrument or its link misbehaved."""

    def __init__(self, what: str = "", instrument: str = "") -> None:
        super().__init__(f"{instrument}: {what}" if instrument else what)
        self.what = what
        self.instrument = instrument  # its link's name


class LinkError(InstrumentError):
    """The port could not be opened, or broke."""


class NoReplyError(InstrumentError):
    """No usable reply came in time."""


class BadReplyError(InstrumentError):
    """A reply came, but it cannot be understood."""


class ReadBackError(InstrumentError):
    """A value was written, but the instrument reports another."""


class RefusedError(InstrumentError):
    """The instrument heard a command, and reports that it cannot obey."""


class StrangerError(InstrumentError):
    """Another instrument answers than the one that was on this port."""
