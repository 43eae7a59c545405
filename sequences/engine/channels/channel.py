"""One channel per instrument: each poll brings the instrument to what is wanted, then reads it.

Steps only say what they want. So a failed write is simply tried again by the next poll, and an
instrument that comes back gets its settings back.
"""

from drivers.errors import InstrumentError, LinkError, StrangerError

RECONNECT_AFTER_FAILURES = 2


class Channel:
    def __init__(self) -> None:
        self._connected = False
        self._failures = 0

    def _failed(self, error: InstrumentError) -> InstrumentError:
        self._failures += 1
        if isinstance(error, LinkError | StrangerError) or self._failures >= RECONNECT_AFTER_FAILURES:
            self._connected = False
        return error
