"""The fewest working days in which any plan could have made a week's steps, by SciPy's milp.

It is a lower bound. No step has a margin, only the annealing furnace is ever waited for, and a day's visits need
only add up to its hours. Steps of one kind share a run, and so its fixed time, whenever they fall on one day.
"""

from itertools import accumulate, combinations, pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from daq.laboratory.jobs.file import is_hot
from daq.running.preview import plan_of

H = 3600.0


def _usual_h(orders, tasks):
    """Of the last visit's hands, from the one at which the thermometers come until that, and after it."""
    run = orders.run_of(tasks)
    plan = plan_of(run.recipe, run.station, orders.hours)
    starts_s = [0.0, *accumulate(each.typical_s for each in plan.steps)]
    joins, last = plan.stretches[orders.shape_of(tasks).joins], plan.stretches[-1]
    lead_s = starts_s[last.first - 1] - starts_s[joins.first - 1]
    rest_s = starts_s[-1] - starts_s[last.first - 1]
    return (last.hands_s - last.margin_s) / H, lead_s / H, rest_s / H


def _is_parked(task):
    return task.step.kind == "point" and is_hot(task.step.point)


def _first(task):
    return task._replace(step=task.step.model_copy(update={"thermometers": task.step.thermometers[:1]}))


def fewest_days(orders, chains, from_s, most_days):
    stays = [next(each) for each in [orders.hours.stays(from_s)] for _ in range(most_days)]
    opens, closes = (np.array([(max(each[end], from_s) - from_s) / H for each in stays]) for end in (0, 1))
    tasks = [task for chain in chains.values() for task in chain]
    keys = list(dict.fromkeys(each.key for each in tasks))
    # The columns: each step's day, how many runs of each kind a day has, each step's start, which
    # of two rivals for the annealing furnace is first, and the last day.
    on = np.arange(len(tasks) * most_days).reshape(-1, most_days)
    runs = on.size + np.arange(len(keys) * most_days).reshape(-1, most_days)
    start = on.size + runs.size + np.arange(len(tasks))
    hot = [at for at, each in enumerate(tasks) if each.step.kind == "anneal" or _is_parked(each)]
    rivals = [
        (a, b)
        for a, b in combinations(hot, 2)
        if tasks[a].key != tasks[b].key and tasks[a].job != tasks[b].job
    ]
    size, rows = start[-1] + len(rivals) + 2, []

    def need(terms, low=-np.inf, high=np.inf):
        row = np.zeros(size)
        for columns, factors in terms:
            row[columns] += factors
        rows.append((row, low, high))

    times = [_usual_h(orders, [task]) for task in tasks]
    fixed_h, own_h = {}, []
    for task, (hands_h, _, _) in zip(tasks, times, strict=True):
        pair = next(
            ((a, b) for a in tasks for b in tasks if a.key == b.key == task.key and a.job < b.job), None
        )
        one_h = _usual_h(orders, [_first(task)])[0]
        each_h = _usual_h(orders, list(map(_first, pair)))[0] - one_h if pair else 0.0
        fixed_h[task.key] = one_h - each_h if pair else 0.0
        own_h.append(hands_h - fixed_h[task.key])
    for at, task in enumerate(tasks):
        need([(on[at], 1)], 1, 1)
        need([(start[at], 1), (on[at], -opens)], low=0)
        need([(start[at], 1), (on[at], -closes)], high=-times[at][0])
        need([(size - 1, 1), (on[at], -np.arange(1, most_days + 1))], low=0)
        for day in range(most_days):
            need([(runs[keys.index(task.key), day], 1), (on[at, day], -1)], low=0)
    for (at, before), (_, task) in pairwise(enumerate(tasks)):
        if before.job == task.job:
            need([(start[at + 1], 1), (start[at], -1)], low=times[at][2] + times[at + 1][1])
    for column, (a, b) in enumerate(
        rivals, start[-1] + 1
    ):  # one or the other has the annealing furnace first
        need([(start[b], 1), (start[a], -1), (column, closes[-1] * 2)], low=times[a][2] + times[b][1])
        need(
            [(start[a], 1), (start[b], -1), (column, -closes[-1] * 2)],
            low=times[b][2] + times[a][1] - closes[-1] * 2,
        )
    for day in range(most_days):
        fixed = [fixed_h[key] for key in keys]
        need([(on[:, day], own_h), (runs[:, day], fixed)], high=closes[day] - opens[day])
    matrix, low, high = map(np.array, zip(*rows, strict=True))
    is_whole = np.isin(np.arange(size), start, invert=True)
    most = np.where(is_whole & (np.arange(size) < size - 1), 1, np.inf)
    found = milp(
        np.eye(size)[-1],
        constraints=LinearConstraint(matrix, low, high),
        integrality=is_whole,
        bounds=Bounds(0, most),
    )
    return round(found.fun)
