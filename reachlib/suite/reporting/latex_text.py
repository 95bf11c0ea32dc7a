"""Any text as LaTeX that prints it, and about how wide it prints."""

import re
import unicodedata

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the \\ before it.
    "[": "{[}",
    "*": "{*}",
    "`": r"\`{}",
    '"': r'\texttt{"}',
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "°": r"$^\circ$",
    "−": "$-$",
    "ο": "$o$",
}
_SYMBOLS = {
    "αβγδεζηθικλμ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu",
    "νξπρσςτυφχψω": "nu xi pi rho sigma varsigma tau upsilon varphi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩµϵϕ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega mu epsilon phi",
    "±×·≤≥≠≈∞∈→†…√": "pm times cdot leq geq neq approx infty in to dagger ldots surd",
}
for _characters, _names in _SYMBOLS.items():
    _LATEX |= {character: f"$\\{name}$" for character, name in zip(_characters, _names.split(), strict=True)}
_LATEX |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030c\u0327", "`'^~.\"rvc", strict=True))
# Points at 8 pt in Computer Modern, rounded up within each class. Times is narrower.
_CLASSES = {
    ".,:;'`![]|il": 2.4,
    " -fj": 2.9,
    "()rst": 3.4,
    "cez†": 3.8,
    "ago": 4.3,
    "mwM%@&#+=<>": 7.8,
    "W": 8.8,
}
_WIDTHS = {character: width for characters, width in _CLASSES.items() for character in characters}
_DIGIT, _SMALL, _CAPITAL, _OTHER = 4.3, 4.8, 6.5, 7.0


def escape_latex(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))
    return re.sub(r"-(?=-)", "-{}", escaped)  # or two hyphens would become a dash


def _latex_character(character: str) -> str:
    """In ASCII, for pdfLaTeX's default fonts. What they lack is given by its code point.

    pylatexenc is no substitute: many of its commands need other fonts or packages, and would not compile.
    """
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() and character.isprintable():
        return character
    kind, *parts = unicodedata.decomposition(character).split() or [""]
    if kind in ("<super>", "<sub>"):
        return rf"\text{kind[1:-1]}script{{{''.join(_latex_character(chr(int(p, 16))) for p in parts)}}}"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


def printed_width(text: str) -> float:
    """In points, at 8 pt."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in _WIDTHS:
        return _WIDTHS[character]
    if not character.isascii():
        by_code = _latex_character(character).startswith("{[}U+")
        return printed_width("[U+FFFF]") if by_code else _OTHER
    return _DIGIT if character.isdigit() else _CAPITAL if character.isupper() else _SMALL
