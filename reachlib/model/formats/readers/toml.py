"""Our own format. What TOML rejects but can mean only one thing is mended first."""

import json
import re
import tomllib
from decimal import Decimal
from typing import Any

from reachlib.errors import InputError
from reachlib.text import typed

_PIECE = re.compile(
    r'''(?P<kept>"""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)'''
    r"""|[“„](?P<curly>[^“”\n]*)[”“]|(?P<mark>[][{},=\n])|(?P<bare>[^][{},=\n#"'“„]+|.)""",
    re.DOTALL,
)
_SCALAR = re.compile(r"true|false|[-+]?(inf|nan|(0|[1-9][0-9_]*)(\.[0-9_]+)?([eE][-+]?[0-9]+)?)")
_HINT = "Formulas go in quotes, decimals take a point, ranges are [lower, upper], and each key appears once."


def read_toml(source: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(source, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_mended(source), parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        place, lines = re.search(r"at line (\d+)", str(error)), source.rstrip("\n").split("\n")
        number = min(int(place[1]), len(lines)) if place else len(lines)
        cause = str(error).partition(" (at ")[0].replace("Cannot overwrite a value", "a name is used twice")
        line = "".join(c if c.isprintable() else " " for c in lines[number - 1][:100])
        raise InputError(f"line {number}: this is not valid TOML: {cause}. {_HINT}\n    {line}") from None
    except RecursionError:
        raise InputError("the brackets are nested too deeply.") from None


def _mended(source: str) -> str:
    """Quote bare formulas and keys that are not ASCII, and replace look-alikes, all outside strings."""
    if source.count('"""') > 2000 or source.count("'''") > 2000:
        return source
    mended, nesting, value = [], [], False  # `nesting` holds the brackets that are open within a value
    for piece in _PIECE.finditer(source):
        text = piece.group()
        if piece["curly"] is not None:
            text = json.dumps(piece["curly"], ensure_ascii=False)
        elif piece["mark"]:
            if value and text in "[{":
                nesting.append(text)
            elif nesting and text in "]}":
                nesting.pop()
            value = text == "=" or (nesting[-1] == "[" if nesting else False)
        elif piece["bare"]:
            text = typed(text).strip()
            if value and text and not _SCALAR.fullmatch(text):
                text = json.dumps(text, ensure_ascii=False)
            elif not text.isascii():
                text = ".".join(
                    json.dumps(key.strip(), ensure_ascii=False) if key.strip() else ""
                    for key in text.split(".")
                )
        mended.append(text)
    return "".join(mended)
