"""Meeting the bench: every instrument must answer, and make sense, before anything is heated."""

from drivers.errors import InstrumentError
from sequences.channels import FurnacePoll
from sequences.errors import InputError
from sequences.run import Run

BALANCE_READINGS = 12


async def meet_bench(run: Run) -> None:
    """Raises InputError if the run cannot start. Writes nothing to a furnace."""
    for name, site in run.sites.items():
        poll = await site.channel.poll(None)
        if isinstance(poll, InstrumentError):
            raise InputError(f"the furnace cannot be reached: {poll}")
        _check_furnace(poll, run.plan.guards[name].cutout_C)
        run.store_furnace(name, poll)
    for _ in range(BALANCE_READINGS):
        reply = await run.bridge.poll(run.settings)
        if isinstance(reply, InstrumentError):
            raise InputError(f"the bridge cannot be reached: {reply}")
        run.store_reading(reply)
        if run.sample and run.sample[1].t90_C is not None:
            return
        await run.idle(run.setup.bridge.interval_s(run.settings))
    assert run.sample
    sample = run.sample[1]
    raise InputError(
        f"the bridge reads {sample.ratio} ({sample.balance}), which is no temperature of this thermometer: "
        "check its leads, and r_tpw_ohm and the standard resistor in the station file"
    )


def _check_furnace(poll: FurnacePoll, cutout_C: float) -> None:
    assert poll.status
    if poll.status.program_running:
        raise InputError("the furnace is running a program of its own; stop it at the front panel")
    if poll.status.tripped:
        raise InputError("the furnace's cut-out has tripped; find the cause, then reset it at its panel")
    if poll.temperature_C >= cutout_C - 1:
        raise InputError(
            f"the furnace is at {poll.temperature_C:g} °C, too hot for this recipe's cut-out at {cutout_C:g} °C"
        )
