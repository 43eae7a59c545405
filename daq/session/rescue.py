"""Taking back the records that a full disk sent to a copy on another one."""

import glob
import logging
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from daq.session.recording import Recording
from daq.session.writer import SessionWriter, rescue_folders
from thermometry.errors import InputError

_log = logging.getLogger(__name__)


def _goes_on_from(copy: Path, session: Path) -> bool:
    with suppress(InputError), Recording(copy) as longer, Recording(session, verify=False) as shorter:
        shared = islice(longer.rows(), count := shorter.last_seq())
        return longer.last_seq() > count and all(a == b for a, b in zip(shared, shorter.rows(), strict=True))
    return False


def take_back(session: Path) -> None:
    """The caller holds the session. The copy is left where it is."""
    pattern = f"{glob.escape(session.stem)}-rescued-*.sqlite"
    for copy in (copy for folder in rescue_folders() for copy in folder.glob(pattern)):
        if _goes_on_from(copy, session):
            with Recording(copy, verify=False) as recording, closing(SessionWriter(session)) as writer:
                if not writer.take(recording.rows(after=writer.last_seq), recording.simulator_state()):
                    raise InputError(f"{writer.failure}; make room, so that it can take back {copy}")
            _log.warning("%s has taken back the records that were saved in %s.", session, copy)
