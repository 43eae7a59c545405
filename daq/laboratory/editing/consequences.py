"""What a change would break or discard, found before it is made."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from daq.laboratory.editing.references import References, has_ledger
from daq.laboratory.folder import Laboratory, is_retired
from daq.laboratory.history import History
from daq.laboratory.jobs import decisions
from daq.laboratory.jobs.assessment import Assessment
from daq.laboratory.jobs.kinds import assess, state_of
from daq.laboratory.jobs.state import AnyState
from daq.station.wiring import unplugged_setup
from sequences.inputs.textfile import as_if
from sequences.recipes.layout import duration_text
from thermometry.errors import InputError


def is_open(laboratory: Laboratory, path: Path) -> bool:
    """Whether a job has work ahead of it. One that cannot be read may have."""
    with suppress(InputError):
        return not has_ledger(path) or assess(laboratory, path.stem).status != "complete"
    return True


def _discarded(before: AnyState, after: AnyState) -> Iterator[str]:
    lost = defaultdict[str, list[str]](list)
    for item, source in sorted(before.counted() - after.counted()):
        lost[source].append(item)
    if not lost:
        return
    titles = {each.session: each.step.title for each in before.began}
    digests = [before.digests[source] for source in lost if source in before.digests]
    length = duration_text(sum(each.ended_s - each.began_s for each in digests))
    yield f"The job {before.name} would no longer count these{f', which took {length}' if digests else ''}:"
    for source in sorted(lost, key=[*titles, *lost].index):
        yield f"• {titles.get(source, source)}, of {', '.join(lost[source])}"
    yield "No file is deleted, but what is set aside has to be measured again."


def of_a_repeat(assessment: Assessment, step: str, items: Sequence[str]) -> Iterator[str]:
    state = assessment.state
    (after := state_of(state.laboratory, state.name, state.history)).decide(
        decisions.repeat_line(assessment, step, items)
    )
    yield from _discarded(state, after)
    if state.open:
        yield f"The interrupted run of the {state.open.step.title} would be given up."


def _troubles(folder: Path, files: Sequence[Path]) -> tuple[dict[str, str], dict[str, AnyState]]:
    """What is wrong with each bench and job, by its title; and the jobs that can be read."""
    history = History(laboratory := Laboratory(folder))
    troubles, states = dict[str, str](), dict[str, AnyState]()
    for path in (each for each in files if not is_retired(each)):
        try:
            if path.parent.name == "stations":
                unplugged_setup(laboratory.station(path.stem), datetime.now(UTC).date())
            elif path.parent.name == "jobs":
                states[path.stem] = (assessment := assess(laboratory, path.stem, history)).state
                for why in (*assessment.problems, *(check.text for check in assessment.failures)):
                    raise InputError(why)
                if assessment.next:
                    assessment.prove()
        except InputError as error:
            troubles[f"{'job' if path.parent.name == 'jobs' else 'bench'} {path.stem}"] = str(error)
    return troubles, states


def of_an_edit(laboratory: Laboratory, path: Path, text: str, references: References) -> Iterator[str]:
    resting = (
        [*laboratory.folder.glob("jobs/*.toml")] if path == laboratory.file else references.resting_on(path)
    )
    known, before = _troubles(laboratory.folder, resting)
    with as_if(path, text):
        troubles, after = _troubles(laboratory.folder, resting)
    yield from (
        f"This would stop the {title}: {why}." for title, why in troubles.items() if title not in known
    )
    for name in before.keys() & after.keys():
        yield from _discarded(before[name], after[name])
