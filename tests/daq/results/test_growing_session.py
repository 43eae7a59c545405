"""A session that is read while it grows gives what it gives when it is read whole."""

from random import Random

import pytest

from daq.results.curves.session import Replayed, replayed
from daq.results.summary import summarise
from daq.running.acquisition import resume
from daq.running.simulated.in_process import Killed
from daq.session.recording import Recording
from tests.runs import simulate


@pytest.mark.parametrize("begun_again", [False, True])
def test_wherever_the_reading_is_broken_off_the_results_are_the_same(tmp_path, begun_again):
    if begun_again:
        with pytest.raises(Killed):
            simulate(tmp_path, faults=["kill@plateau+20min"])
        session = resume(tmp_path / "run-0.sqlite", from_step="1", gap_s=60)
    else:
        session = simulate(tmp_path).path
    with Recording(session) as recording, Recording(session) as growing:
        # Among the breaks are those between a reading and the record of what it showed.
        breaks = {event.seq - 1 for event in recording.events()} | {recording.last_seq()}
        breaks |= set(Random(1).sample(range(1, recording.last_seq()), 100))
        found = Replayed()
        for seq in sorted(breaks):
            growing.last_seq = lambda seq=seq: seq
            found.read_on(growing)
        whole = replayed(recording)
        assert (len(whole.digest.spells), len(whole.arrests.freezes)) == (1 + begun_again, 1 + begun_again)
        assert (found.digest, found.arrests.detections) == (whole.digest, whole.arrests.detections)
        assert summarise(recording, found=found) == summarise(recording)
