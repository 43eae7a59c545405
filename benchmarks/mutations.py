"""Changes the code of safety and of certificates one small piece at a time, and counts what its tests notice.

Usage, on Linux: uv run --group mutations python -m benchmarks.mutations [safety | certificates | FILE]...

Cosmic Ray makes the changes. Each is imported in place of its module by a process of its own, so no file is touched.
"""

import importlib.abc
import importlib.util
import os
import signal
import sys
from collections import Counter
from difflib import unified_diff
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parents[1]
LEAST_CAUGHT = 0.9
HANG_S = 60
_SAFETY = "tests/sequences/safety"
SAFETY = {
    **{
        f"sequences/safety/{name}.py": f"{_SAFETY}/test_{name}.py"
        for name in ("furnace_watch", "guard", "pacing", "recognition", "sensor_watch")
    },
    **{f"sequences/safety/{name}.py": f"{_SAFETY}/test_answers.py" for name in ("responses", "supervisor")},
    "sequences/engine/shutdown.py": "tests/sequences/engine/test_shutdown.py",
}
_MODEL, _LIMITS, _CONTENT = (
    f"tests/daq/{name}.py"
    for name in ("results/test_model", "laboratory/test_limits", "laboratory/test_content")
)
CERTIFICATES = {
    **{f"daq/results/model/{name}.py": _MODEL for name in ("model", "terms")},
    **{f"daq/laboratory/jobs/{name}.py": _LIMITS for name in ("check", "thermometers/checks")},
    **{
        f"daq/laboratory/{name}.py": _CONTENT
        for name in (
            "jobs/thermometers/results",
            "certificates/content",
            "certificates/thermometers",
            "certificates/account",
        )
    },
    **{f"thermometry/{name}.py": _CONTENT for name in ("non_uniqueness", "propagation", "rounding")},
}
GROUPS, TESTS = {"safety": SAFETY, "certificates": CERTIFICATES}, SAFETY | CERTIFICATES
# The slips that a person makes. Cosmic Ray's others, such as + for >>, fail at once and would flatter the count.
_COMPARISONS = "Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is Lt_LtE LtE_Lt Gt_GtE GtE_Gt Lt_Gt LtE_GtE Gt_Lt GtE_LtE"
OPERATORS = (
    *(f"ReplaceBinaryOperator_{pair}" for pair in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in _COMPARISONS.split()),
    *("ReplaceUnaryOperator_Delete_Not", "ReplaceUnaryOperator_Delete_USub", "AddNot", "NumberReplacer"),
    *("ReplaceAndWithOr", "ReplaceOrWithAnd", "ReplaceTrueWithFalse", "ReplaceFalseWithTrue"),
    *("ReplaceBreakWithContinue", "ReplaceContinueWithBreak", "ExceptionReplacer", "ZeroIterationForLoop"),
)


class Mutant(NamedTuple):
    file: str
    code: str

    @property
    def change(self) -> str:
        before = (ROOT / self.file).read_text("utf-8").splitlines()
        _, _, place, *lines = unified_diff(before, self.code.splitlines(), n=0, lineterm="")
        new = next(line[1:].strip() for line in lines if line.startswith("+"))
        return f"{self.file}:{place.split()[1][1:].partition(',')[0]}: {new}"


def mutants_of(file: str) -> list[Mutant]:
    code, mutants = (ROOT / file).read_text("utf-8"), []
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        places = sum(len(list(operator.mutation_positions(node))) for node in ast_nodes(get_ast(code)))
        mutants += [Mutant(file, mutate_code(code, operator, place)) for place in range(places)]
    return mutants


class _InPlace(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, mutant: Mutant) -> None:
        self._mutant = mutant

    def find_spec(self, name, path, target=None):
        if name == self._mutant.file.removesuffix(".py").replace("/", "."):
            return importlib.util.spec_from_loader(name, self)
        return None

    def exec_module(self, module):
        exec(compile(self._mutant.code, self._mutant.file, "exec"), vars(module))


class _Hung(BaseException):
    """It passes by a run's clean-up, and fails the test."""


def _hang(*_: object) -> None:
    raise _Hung


def is_caught(mutant: Mutant) -> bool:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(1, 2)
    sys.meta_path.insert(0, _InPlace(mutant))
    signal.signal(signal.SIGALRM, _hang)
    signal.alarm(HANG_S)
    try:
        return (
            pytest.main([str(ROOT / TESTS[mutant.file]), "-x", "-n0", "--tb=no", "-p", "no:cacheprovider"])
            != 0
        )
    except _Hung:
        return True


def main() -> int:
    files = [file for given in sys.argv[1:] or GROUPS for file in GROUPS.get(given, [given])]
    for library in ("GTC", "hypothesis", "openpyxl", "pydantic.main", "scipy.optimize", "scipy.special"):
        importlib.import_module(library)  # once, and not for each change
    with Pool(maxtasksperchild=1) as pool:  # each in a process that has imported none of the program
        if any(pool.map(is_caught, [Mutant(file, (ROOT / file).read_text("utf-8")) for file in files], 1)):
            sys.exit("The tests fail with no change made.")
        mutants = [mutant for file in files for mutant in mutants_of(file)]
        missed = [
            mutant
            for mutant, caught in zip(mutants, pool.imap(is_caught, mutants), strict=True)
            if not caught
        ]
    print(*(f"missed: {mutant.change}" for mutant in missed), sep="\n")
    made, lost = (Counter(mutant.file for mutant in each) for each in (mutants, missed))
    print("| File | Changes | Caught |\n|---|---|---|")
    for file in files:
        print(f"| `{file}` | {made[file]} | {made[file] - lost[file]} |")
    shares = []
    for name, group in GROUPS.items():
        if count := sum(made[file] for file in group):
            caught = count - sum(lost[file] for file in group)
            shares.append(caught / count)
            print(f"{name}: {caught} of {count} were caught: {shares[-1]:.1%}")
    return int(min(shares) < LEAST_CAUGHT)


if __name__ == "__main__":
    sys.exit(main())
