"""A plateau that ran out says nothing of the equipment, and is made again without a person's word."""

from pathlib import Path

from daq.laboratory.jobs.kinds import AnyAssessment
from daq.laboratory.jobs.ledger import Repeat
from daq.laboratory.jobs.thermometers.assessment import ThermometerAssessment
from daq.session.recording import Recording
from sequences.entries import Answer, Awaiting, Phase, Prompt

UNATTENDED_S = 2700.0  # in all, on one plateau
_OF_A_PLATEAU = ("first-half", "check-plateau")


def _was_unattended(session: Path) -> bool:
    with Recording(session, verify=False) as recording:
        events = list(recording.entries(Phase, Prompt, Answer, Awaiting))
    waited_s, asked = 0.0, None
    for event in events:
        match event:
            case Phase(name="melting" | "recalescence"):
                waited_s = 0.0
            case Awaiting(for_hands=True):
                return True
            case Prompt():
                asked = event
            case Answer() if asked:
                waited_s += event.t_s - asked.t_s - (asked.preheat_s or 0.0)
    return waited_s > UNATTENDED_S


def repeat_lost_plateaus(assessment: AnyAssessment) -> list[str]:
    """Returns their points. The failure stays in the ledger, and on the certificate.

    If nobody was late, that is done once, and only where a stop would cost a working day.
    """
    if not isinstance(assessment, ThermometerAssessment):
        return []
    state, lost = assessment.state, dict[tuple[str, tuple[str, ...]], None]()
    for check in (each for each in assessment.failures if each.test in _OF_A_PLATEAU):
        plateau = state.courses[check.thermometers[0]].plateaus[check.repeat]
        is_first = not any(each.step == check.repeat for each in state.of_kind(Repeat))
        ran_out = check.test == "first-half" and is_first and state.laboratory.hours()
        if ran_out or _was_unattended(state.path(plateau.first.session)):
            lost[check.repeat, check.thermometers] = None
    for point, names in lost:
        state.add(Repeat(step=point, thermometers=list(names)))
    return [point for point, _ in lost]
