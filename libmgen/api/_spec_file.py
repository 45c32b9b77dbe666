"""Reads a SPEC.toml file, as people type and paste it, into requests."""

import difflib
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import fields
from os.path import isfile
from pathlib import Path
from typing import Any

from libmgen._text import read_text
from libmgen.api.request import Request
from libmgen.errors import InputError
from libmgen.formula.lexer import MAX_DIGITS
from libmgen.formula.parser import read_formula
from libmgen.scheme import BUILT_IN

MAX_SPEC_BYTES = 1_000_000

_KEYS = [field.name for field in fields(Request)]
_GOALS = {"ulp", "abs", "rel", "correctly_rounded", "degree"}
_KEYWORD_VALUED = ("error", "outside", "optimize", "isa")
_OTHER_WORDS = {"interval": "on", "range": "on", "domain": "on", "function": "formula"}
_OTHER_WORDS |= {"precision": "format", "type": "format", "absolute": "abs", "relative": "rel"}
_ADVICE = (
    (r"[\u2018\u2019\u201c\u201d]", "use straight quotes"),
    (r"""=\s*".*\\""", "put text with a backslash in single quotes"),
    (r"^\s*(//|;|%)", "start a comment with #"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*[+-]?\d+,\d+\s*(#|$)", "write decimals with a point"),
    (r"""=\s*[^\s"'\[]""", "put the value in quotes"),
    (r"^[^=\[]*$", "a line is key = value, and a title or a comment starts with #"),
)


def read_spec(path: Path) -> list[Request]:
    defaults = _normalised(_document(path), [*_KEYS, "kernel"], str(path))
    tables = defaults.pop("kernel", None)
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(f"{path}: no kernels; start each with a line [[kernel]]")
    requests: dict[str, Request] = {}
    for number, table in enumerate(tables, 1):
        own = _normalised(table, _KEYS, f"{path}, kernel {number}")
        where = f"{path}, kernel {own.get('name') or number!s:.60}"
        has_goal = any(own.get(key, False) is not False for key in _GOALS)
        inherited = {k: v for k, v in defaults.items() if not (has_goal and k in _GOALS)}
        options = inherited | own
        if missing := [key for key in ("name", "formula") if not isinstance(options.get(key), str)]:
            raise InputError(f'{where}: needs {missing[0]} = "..."')
        if isinstance(options.get("scheme"), str):
            options["scheme"] = _scheme(options["scheme"], path.parent)
        try:
            request = Request(**options)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if requests.setdefault(request.name.lower(), request) is not request:
            raise InputError(f"{where}: the name is used twice")
        read_formula(options["formula"]).show(f"formula of {request.name}")
    return list(requests.values())


def _document(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SPEC_BYTES, code_page=True)
    text = re.sub(r"(?m)^```.*|[\ufeff\x1a]", "", text)
    # No-break spaces come with text from a web page. Within a value they may be meant.
    text = re.sub(r"""(?m)^[^"'\n]+""", lambda found: re.sub(r"\s", " ", found[0]), text)
    text = re.sub(r"(?m)^( *\[\[ *)(?i:kernel)( *\]\])", r"\1kernel\2", text)
    if dotted := re.search(r"(?m)^[^=#\n.]*(?:\.[^=#\n.]*){50}", text):  # TOML would take minutes
        raise InputError(f"{path}: {dotted[0].strip():.40}... is not a key")
    if re.search(rf"(?<!\w)\w{{{MAX_DIGITS + 1}}}", text):
        raise InputError(f"{path}: a number or a word may have at most {MAX_DIGITS} characters")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: not TOML: its brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not TOML: {error}{_shown(text, str(error))}") from None


def _shown(text: str, message: str) -> str:
    """Advice on the line that TOML's message names, and that line."""
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    line = "".join(c if c.isprintable() else " " for c in line[:200]).strip()
    advice = next((f"; {what}" for sign, what in _ADVICE if re.search(sign, line)), "")
    repeated = re.search("overwrite|twice", message)
    if repeated:
        advice = "; give each key once, and start each kernel with [[kernel]]"
    return f"{advice}\n    {line}" if line else ""


def _normalised(table: dict[str, Any], known: Sequence[str], where: str) -> dict[str, Any]:
    options = {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key not in known:
            close = difflib.get_close_matches(_OTHER_WORDS.get(key, key[:40]), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{where}: unknown key {written!r}; {hint}")
        if key in options:
            raise InputError(f"{where}: {key} is given twice")
        if key == "fix" and isinstance(value, list) and not all(type(v) is str for v in value):
            raise InputError(f'{where}: write fix as a list of text, such as ["c0=1", "c1=1/2"]')
        if key == "formula" and re.search("[\b\f]", str(value)):  # from \begin or \frac
            raise InputError(f"{where}: put a formula with backslashes in single quotes")
        options[key] = _word(value) if key in _KEYWORD_VALUED and isinstance(value, str) else value
    return options


def _word(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower()


def _scheme(name: str, directory: Path) -> str:
    """A file beside the spec comes first."""
    if isfile(directory / name):
        return str(directory / name)
    return _word(name) if _word(name) in BUILT_IN and not isfile(name) else name
