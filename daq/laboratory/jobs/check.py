"""One limit of a job, as it was met or not."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from daq.laboratory.jobs.ledger import Accepted, Failed


class Check(NamedTuple):
    test: str
    of: str  # a thermometer, a cell or a point, or two of them
    thermometers: tuple[str, ...]  # or cells: those whose certificates it bears on
    value: float
    limit: float
    passed: bool
    text: str
    repeat: str  # the step
    advice: str = ""
    accepted: Accepted | None = None

    @property
    def name(self) -> str:
        return f"{self.test}:{self.of}"

    @property
    def sentence(self) -> str:
        return self.text[0].upper() + self.text[1:]

    @property
    def blocks(self) -> bool:
        return not (self.passed or self.accepted)

    def is_of(self, line: Accepted | Failed) -> bool:
        """Whether the line speaks of this very result. A correction of a few ppm does not make it another."""
        excess = abs(abs(self.value) - self.limit)
        return line.check == self.name and abs(line.value - self.value) <= 1e-3 * excess

    def is_the_failure(self, line: Failed) -> bool:
        return self.is_of(line) and self.limit == line.limit

    def figures(self) -> dict[str, Any]:
        accepted = self.accepted and self.accepted.model_dump(include={"by", "reason", "utc"})
        shown = {
            key: getattr(self, key) for key in ("name", "thermometers", "value", "limit", "passed", "text")
        }
        return shown | {"repeat": None if self.passed else self.repeat, "accepted": accepted}


def within(
    test: str,
    of: str,
    who: tuple[str, ...],
    what: str,
    mK: float,
    limit_mK: float,
    repeat: str,
    advice: str = "",
) -> Check:
    text = f"{what} by {mK:+.2f} mK; the limit is {limit_mK:g} mK"
    return Check(test, of, who, round(mK, 6), limit_mK, abs(mK) <= limit_mK, text, repeat, advice)


def with_acceptances(checks: Iterable[Check], accepted: Sequence[Accepted]) -> list[Check]:
    return [
        check if check.passed else check._replace(accepted=next(filter(check.is_of, accepted[::-1]), None))
        for check in checks
    ]
