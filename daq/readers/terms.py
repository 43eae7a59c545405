"""An uncertainty budget as a laboratory keeps it: with divisors, sensitivities, headings and totals."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from daq.readers.concentrations import plain
from daq.readers.tables import Row, Table, read_table
from daq.readers.units import coverage_factor, millikelvins
from thermometry.errors import InputError
from thermometry.uncertainty import Term

MOST_MK = 1e5
# The first that fits a heading, without its brackets, says what the column is.
_ROLES = {
    "dof": r"freedom|^dof$|^(nu|v|ν)( ?(i|eff))?$",
    "other": r"^type( a ?/? ?b)?$|%|percent|variance|squared|\^2|^(no|nr|#)\.?$|^estimate$|symbol",
    "contribution": r"contribution.*(mk|uk)|^u ?i ?y$|^c ?i? ?[*x×·]? ?u ?i?$|^(uncertainty )?contribution$",
    "sensitivity": r"sensitiv|^c ?i?$",
    "divisor": r"divisor|^div\.?$|^k$|coverage factor",
    "distribution": r"distrib|^pdf$",
    "unit": r"^units?$",
    "half_width": r"half ?(width|range)|semi ?range|^limits?\b|^a$|^(±|\+/-)$",
    "value": r"^(value|magnitude|input)\b",
    "name": r"name|source|component|^terms?\b|quantity|description|effect|influence|^item",
    "u": r"^u\b|^u ?[ic]\b|uncertainty|^std?\b",
}
_DIVISORS = {r"rect|uniform|^r$": 3**0.5, r"triang|^t$": 6**0.5, r"u.?shape|arcsin|^u$": 2**0.5}
_TOTAL_WORD = (
    r"combined|expanded|total|\bsum\b|\brss\b|quadrature|overall"
    r"|gesamt|kombiniert|erweitert|summe|compos[ée]e|[ée]largi"
)
_OF_A_TOTAL = (
    rf"(?:{_TOTAL_WORD})\w*|\b(sub|grand|standard|std|uncertainty|uncertainties|unsicherheit|\w+unsicherheit|incertitude|of|in|"
    r"the|all|squares?|root|type|[abcuk]|uc|u95|mk|at|coverage|factor|confidence|level|measurement|effective|degrees|freedom)\b"
)
_SECTION = r"(type )?[ab]( (evaluation|uncertaint\w+|components?|terms?))?|.*:"


class _Sized(NamedTuple):
    mK: float
    rounding_mK: float


class _Budget:
    def __init__(self, table: Table) -> None:
        self.table, self.notes = table, list(table.notes)
        self.columns: dict[str, int] = {}
        self.headings = table.header or []
        # A standard uncertainty is preferred to its expanded twin.
        for index, heading in sorted(
            enumerate(self.headings), key=lambda each: coverage_factor(each[1]) != 1
        ):
            words = " ".join(re.sub(r"[_-]|[(\[].*?[)\]]", " ", plain(heading)).split())
            words = (
                "u i y"
                if re.match(r"u[_ ]?i? ?\(y\)", plain(heading))
                else re.sub(r" (in )?/? ?[mu] ?k$", "", words)
            )
            role = next((role for role, pattern in _ROLES.items() if re.search(pattern, words)), "other")
            if role == "contribution" and not self._holds_numbers(index):
                role = "name"
            if role != "other" and role not in self.columns:
                self.columns[role] = index
            elif (
                role in ("u", "half_width", "value", "divisor", "sensitivity")
                and coverage_factor(heading) == 1
            ):
                raise InputError(
                    f"{table.path}: {self.heading(role)!r} and {heading!r} seem to give the same thing"
                )
            elif any(row.cells[index] for row in table.rows):
                self.notes.append(f"the column {heading or index + 1!r} was not used")
        if (
            "name" not in self.columns
            and self.headings
            and 0 not in self.columns.values()
            and not self._holds_numbers(0)
        ):
            self.columns["name"] = 0
            self.notes = [
                note for note in self.notes if not note.startswith(f"the column {self.headings[0] or 1!r} ")
            ]
        if "name" not in self.columns or not {"u", "half_width", "value", "contribution"} & set(self.columns):
            raise InputError(f"{table.path}: needs a column 'name', and a column 'u_mK' or 'half_width_mK'")

    def _holds_numbers(self, index: int) -> bool:
        return 2 * sum(
            bool(re.match(r"[-+±]? ?[\d.,]+$", row.cells[index])) for row in self.table.rows
        ) >= len(self.table.rows)

    def heading(self, role: str) -> str:
        return self.headings[self.columns[role]]

    def text(self, row: Row, role: str) -> str:
        text = row.cells[self.columns[role]].strip() if role in self.columns else ""
        return "" if text in ("-", "–", "—") else text

    def where(self, row: Row) -> str:
        return f"{self.table.path}, line {row.line}"

    def number(self, row: Row, role: str) -> float:
        text = self.text(row, role)
        if root := re.fullmatch(r"(2 ?[*×·]? ?)?(?:√|sqrt|root) ?\(?(\d+)\)?", text.lower()):
            return math.sqrt(int(root[2])) * (2 if root[1] else 1)
        return self.table.number(
            re.sub(r"^(±|\+/-|k ?=) ?| ?[mµμu]?K$", "", text), row.line, self.heading(role)
        )

    def size(self, row: Row, role: str) -> _Sized | None:
        """In millikelvin, or in whatever unit a sensitivity turns into that."""
        if not (text := self.text(row, role)):
            return None
        own = "" if role == "contribution" else self.text(row, "unit")
        scale = millikelvins(text) or millikelvins(self.heading(role)) or millikelvins(f"({own})")
        per_unit = role != "contribution" and self.text(row, "sensitivity")
        if per_unit and (
            re.search(r"mk ?(/|per )", plain(self.heading("sensitivity"))) or (own and not scale)
        ):
            scale = 1.0
        if not scale:
            named = (
                f"{own!r} needs a sensitivity in mK"
                if own
                else f"{self.heading(role)!r} needs its unit, such as (mK)"
            )
            raise InputError(f"{self.where(row)}: {named}")
        if (value := self.number(row, role)) < 0 and role != "contribution":
            raise InputError(f"{self.where(row)}: {self.heading(role)} must be at least 0, not {text}")
        decimals = len(re.sub(r"^[^.,]*[.,]?|\D.*", "", text)) if "e" not in text.lower() else 12
        return _Sized(abs(value) * scale, 0.5 * 10.0**-decimals * scale)

    def divisor(self, row: Row, role: str) -> float:
        if self.text(row, "divisor") and not (
            role == "u" and re.search("standard|std", plain(self.heading(role)))
        ):
            if not (divisor := self.number(row, "divisor")) > 0:
                raise InputError(f"{self.where(row)}: the divisor must be above 0")
            return divisor
        shape = plain(self.text(row, "distribution"))
        factor = coverage_factor(self.heading(role)) * coverage_factor(shape)
        named = next((size for pattern, size in _DIVISORS.items() if re.search(pattern, shape)), None)
        if role == "u" or factor != 1:
            return factor
        if role == "value" and not named and not re.search("normal|gauss|^n$", shape):
            raise InputError(f"{self.where(row)}: {self.heading(role)!r} needs a divisor or a distribution")
        return named or (1.0 if role == "value" else 3**0.5)

    def dof(self, row: Row) -> float | None:
        """None for a term that has very many."""
        if re.fullmatch(r"|∞|inf\w*\.?|unendl\w*|large|n/?a|[>≥].*", self.text(row, "dof").lower()):
            return None
        if (dof := self.number(row, "dof")) < 1:
            raise InputError(f"{self.where(row)}: {self.heading('dof')} must be at least 1, not {dof:g}")
        return dof

    def term(self, row: Row, name: str) -> Term:
        return replace(self._sized_term(row, name), dof=self.dof(row))

    def _sized_term(self, row: Row, name: str) -> Term:
        sizes = {
            role: size
            for role in ("half_width", "value", "u", "contribution")
            if (size := self.size(row, role))
        }
        source = self.table.path.name
        if not sizes:
            return Term(name, None, f"left empty in {source}")
        (role, given), *results = sizes.items()
        if role == "contribution":
            return Term(name, given.mK, source)
        divisor = self.divisor(row, role)
        sensitivity = abs(self.number(row, "sensitivity")) if self.text(row, "sensitivity") else 1.0
        u_mK = given.mK / divisor * sensitivity
        # The table's own results check ours: they may be before or after the sensitivity.
        worked = bool({"divisor", "distribution", "sensitivity"} & set(self.columns))
        for other, stated in results:
            fitting = (u_mK, given.mK / divisor) if other == "u" else (u_mK,)
            if not any(
                abs(stated.mK - each) <= worked * stated.rounding_mK + 0.03 * each for each in fitting
            ):
                raise InputError(
                    f"{self.where(row)}: {self.heading(role)!r} gives {u_mK:.3g} mK, but {self.heading(other)!r} is "
                    f"{stated.mK:.3g} mK; give either one, or make them agree"
                )
        if u_mK > MOST_MK:
            raise InputError(f"{self.where(row)}: {u_mK:g} mK is more than the limit of {MOST_MK:g} mK")
        if role == "half_width" and (divisor, sensitivity) == (3**0.5, 1):
            return Term.of_half_width(name, given.mK, source)
        steps = "".join(f" {sign} {by:.4g}" for sign, by in (("÷", divisor), ("×", sensitivity)) if by != 1)
        return Term(name, u_mK, f"{source}: {given.mK:g}{steps}" if steps else source)

    def stated(self, row: Row) -> _Sized | None:
        """A total's own number, wherever it stands."""
        try:
            return next(filter(None, (self.size(row, role) for role in ("contribution", "u", "value"))), None)
        except InputError:
            return None


def _is_total(name: str) -> bool:
    words = re.sub(r"[\W_\d]+", " ", plain(name))
    telling = re.search(rf"{_TOTAL_WORD}|coverage factor|degrees of freedom", words)
    return (
        bool(telling or re.fullmatch(r"u ?c?( k)? ?|k ?", words))
        and not re.sub(_OF_A_TOTAL, "", words).strip()
    )


def _adds_up(stated: _Sized | None, terms: list[Term]) -> bool:
    """Whether it is the quadrature sum of the last few terms, or twice that."""
    sums_mK = [math.hypot(*(term.u_mK or 0.0 for term in terms[first:])) for first in range(len(terms))]
    return stated is not None and any(
        abs(stated.mK - k * each) <= stated.rounding_mK + 0.02 * stated.mK for each in sums_mK for k in (1, 2)
    )


def read_terms(path: Path) -> tuple[list[Term], list[str]]:
    """The terms, and notes. A row with no number is a term that is known to be missing."""
    budget = _Budget(read_table(path))
    terms: dict[str, Term] = {}
    for row in budget.table.rows:
        name, before = budget.text(row, "name"), list(terms.values())
        label = name or next(cell for cell in row.cells if cell)
        stated, hinted = budget.stated(row), bool(re.search(_TOTAL_WORD, plain(label)))
        if _is_total(label) or (hinted and len(before) > 1 and _adds_up(stated, before)):
            sums = not stated or _adds_up(stated, before) or re.search("factor|freedom|^k", plain(label))
            agrees = "" if sums else "; it is not what the rows above it add up to, so check them"
            budget.notes.append(f"line {row.line}, {label!r}, is a total and was not counted again{agrees}")
        elif (
            sum(map(bool, row.cells)) == 1
            and (not name or re.fullmatch(_SECTION, plain(name)))
            and label[0].isalpha()
        ):
            budget.notes.append(f"line {row.line}, {label!r}, was taken as a heading")
        elif not name:
            raise InputError(f"{budget.where(row)}: the term has no name")
        elif terms.setdefault((term := budget.term(row, name)).key, term) is not term:
            raise InputError(f"{budget.where(row)}: {name!r} is given twice")
        elif hinted or (row is budget.table.rows[-1] and len(before) > 1 and _is_whole_sum(stated, before)):
            budget.notes.append(
                f"line {row.line}, {name!r}, was counted as a term; if it is a total, name it Total"
            )
    return list(terms.values()), [f"{path.name}: {note}" for note in budget.notes]


def _is_whole_sum(stated: _Sized | None, terms: list[Term]) -> bool:
    return _adds_up(stated, [Term("", math.hypot(*(term.u_mK or 0.0 for term in terms)))])
