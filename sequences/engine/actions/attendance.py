"""Waiting, where that is safe, for the time of a stretch, for a person, and for a bridge that is shared."""

from sequences.engine.actions.prompts import AS_LONG_AS_IT_TAKES, ask, ask_for_leads, wait_for_word
from sequences.engine.cycle.run import Run
from sequences.entries import Awaiting, Prompt
from sequences.recipes.layout import Planned, duration_text
from sequences.recipes.visits import Stretch


async def _meet(run: Run, stretch: Stretch, planned: Planned) -> bool:
    """A freeze is begun only once somebody has come, and only if there is time to see it through."""
    usual_s = stretch.hands_s - stretch.margin_s
    text = f"Confirm that you are here for the next {duration_text(usual_s)}. The run then goes on to: {planned.text}."

    def is_too_late() -> bool:
        return run.now_s + usual_s > run.hands_until_s

    return await ask(run, Prompt(text=text, action="present"), AS_LONG_AS_IT_TAKES, is_too_late) is not None


async def wait_until_due(run: Run, planned: Planned) -> None:
    stretch = run.plan.stretch_from(planned.number)
    while stretch:
        what = (
            "a visit that fits into working hours" if stretch.hands_s else "its time, to be ready for a visit"
        )
        await wait_for_word(run, Awaiting(number=planned.number, text=what), stretch.hands_s)
        if not stretch.hands_s or planned.operator or await _meet(run, stretch, planned):
            break
    if planned.needs_hands and not run.has_hands:
        await wait_for_word(run, Awaiting.of_hands(planned.number))


async def have_bridge(run: Run) -> None:
    """The supervisor limits this wait."""
    while not run.turn.reads:
        await ask_for_leads(run)
        await run.cycle()
