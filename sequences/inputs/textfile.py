"""Reading text and TOML files as editors on any system save them."""

import codecs
import logging
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from thermometry.errors import InputError

MAX_TOML_BYTES = 256 * 1024
MOST_LEVELS = 32
# Each end is optional, so that an unclosed string is passed over once, and not tried again and again.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\[\s\S]|[^"\\]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_OWN = Path(__file__).resolve().parents[1] / "recipes"
_CONFINES: ContextVar[Path | None] = ContextVar("confines", default=None)
_SUPPOSED: ContextVar[tuple[Path, str] | None] = ContextVar("supposed", default=None)
_log = logging.getLogger(__name__)

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Meanwhile, no file is read outside this folder and the program's own, whatever a user's file names."""
    before = _CONFINES.set(folder.resolve())
    try:
        yield
    finally:
        _CONFINES.reset(before)


@contextmanager
def as_if(path: Path, text: str) -> Iterator[None]:
    """Meanwhile, and in this thread alone, the file reads so. An edit can thus be tried before it is saved."""
    before = _SUPPOSED.set((path.absolute(), text))
    try:
        yield
    finally:
        _SUPPOSED.reset(before)


def is_confined() -> bool:
    return _CONFINES.get() is not None


def check_confines(path: Path) -> None:
    if (folder := _CONFINES.get()) and not any(map(path.resolve().is_relative_to, (folder, _OWN))):
        raise InputError(f"{path} lies outside the laboratory's folder; put a copy inside it, and name that")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    check_confines(path)
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 1024:,} KiB")
    return raw


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    if abs(head[1::2].count(0) - head[::2].count(0)) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(raw: bytes, name: object, keep_holes: bool = False) -> str:
    """The text, with plain line feeds. What is not Unicode is taken as Windows-1252.

    A power cut leaves holes of NULs in a file. Only one at the end is passed over, unless the caller mends them.
    """
    try:
        text, doubtful = raw.decode(_encoding(raw)), False
    except UnicodeDecodeError:
        text = raw.decode(_encoding(raw), errors="replace")
        # A stray byte, or a character cut in two, does not make the rest of a Unicode file a code page.
        lost = text.count("\ufffd")
        intact = len(text) - len(text.encode("ascii", "ignore")) - lost
        if doubtful := _encoding(raw) == "utf-8" and intact <= 2 * lost:
            text = raw.decode("cp1252", errors="replace")
        else:
            _log.warning("%s has damaged characters, which were read as \ufffd", name)
    text = text if keep_holes else text.rstrip("\0")
    if "\0" in text and (
        not keep_holes
        or re.search("[\x01-\x08\x0e-\x19]", text)
        or not text.count("\n") + text.count("\r") >= len(re.findall("\0+", text))
    ):
        raise InputError(f"{name}: not a text file")
    if doubtful:
        _log.warning("%s is not UTF-8 and was read as Windows-1252; accented names may look wrong", name)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a")


def _hint(line: str) -> str:
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "write numbers with a decimal point"
    if re.search(r"=\s*[-+]?[\d.]+\s*[^\d\s.#,}\]eE]", line):
        return "write the number alone; the key's name gives its unit"
    if re.search("[\x80-\xff\u0192]{2}.*[\x80-\xff\u0192]", line):
        return "the file may be in a local code page; save it as UTF-8"
    if line.startswith("```"):
        return "remove this line, which came with pasting"
    if re.search("[“”‘’„−–]", line):
        return "use plain quotes and a plain minus sign"
    if re.search(r'".*\\.*"', line):
        return "put a Windows path in single quotes"
    if re.search(r"=\s*[A-Za-z/]", line):
        return 'put text in "quotes", and write true and false in lower case'
    return ""


def read_text(path: Path) -> str:
    if (supposed := _SUPPOSED.get()) and supposed[0] == path.absolute():
        return supposed[1]
    # A no-break space comes with text pasted from a manual, and looks like any other.
    return decode(read_bytes(path, MAX_TOML_BYTES), path).replace("\xa0", " ")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def _refuse_long_keys(text: str, path: object) -> None:
    """The parser's memory grows as the square of a dotted key's length."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    for number, line in enumerate(bare.split("\n"), 1):
        if any(piece.count(".") >= MOST_LEVELS for piece in re.split("[=,]", line)):
            raise InputError(f"{path}, line {number}: a key has more parts than the limit of {MOST_LEVELS}")


def _shallow(document: dict[str, Any]) -> dict[str, Any]:
    level: list[Any] = [document]
    for _ in range(MOST_LEVELS):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for values in inside for each in values if isinstance(each, dict | list)]
    if level:
        raise RecursionError
    return document


def parse_toml(text: str, path: object) -> dict[str, Any]:
    _refuse_long_keys(text, path)
    try:
        return _shallow(tomllib.loads(text))
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except ValueError as error:
        found = re.search(r"\(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{path}: {error}") from None
        line = text.split("\n")[int(found[1]) - 1].strip()
        cause = _hint(line) or str(error)[: found.start()].strip()
        if re.search(r"password|urls?\b|://.*[@?]", line, re.IGNORECASE):
            line = "(not shown, as it may hold a secret)"
        raise InputError(f"{path}, line {found[1]}: {line[:80]}: {cause}") from None
