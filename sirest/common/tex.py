"""A name in TeX, as a user's file gives it. It is parsed and written anew, and never passed on."""

import re
import unicodedata
from typing import NamedTuple

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = {
    name: unicodedata.lookup(f"GREEK {size} LETTER {name.replace('ambda', 'amda')}")
    for size, names in (("SMALL", _SMALL), ("CAPITAL", _CAPITAL))
    for name in names.split()
}
SIGNS = GREEK | {
    **{f"var{name}": GREEK[name] for name in ("epsilon", "theta", "pi", "rho", "sigma", "phi")},
    **{name: f"{name} " for name in ("log", "ln", "exp", "max", "min")},
    "ast": "*", "star": "*", "prime": "′", "cdot": "·", "times": "×", "infty": "∞", "ell": "ℓ",
    "partial": "∂", "dagger": "†", "circ": "°", "pm": "±", "%": "%", "_": "_",
}  # fmt: skip
ACCENTS = {
    "hat": "\u0302", "widehat": "\u0302", "tilde": "\u0303", "widetilde": "\u0303", "bar": "\u0304",
    "overline": "\u0304", "breve": "\u0306", "dot": "\u0307", "ddot": "\u0308", "check": "\u030c",
}  # fmt: skip
# Each as one that needs no package.
FONTS = {
    **dict.fromkeys(["mathrm", "text", "textrm", "mbox", "operatorname"], "mathrm"),
    **dict.fromkeys(["mathbf", "textbf", "mathbb", "boldsymbol"], "mathbf"),
    **dict.fromkeys(["mathit", "textit"], "mathit"),
    **dict.fromkeys(["mathcal", "mathscr"], "mathcal"),
    "mathsf": "mathsf",
}
SKIPPED = {"left", "right", "displaystyle", "textstyle", "rm", "it", "bf", "!"}
SPACES = {" ", ",", ";", ":", "quad"}
TOKEN = re.compile(r"\\[A-Za-z]+ *|\\.|.", re.DOTALL)
LONGEST = 200  # letters, which also bounds the nesting


class TeXName(NamedTuple):
    """For LaTeX's math mode with no package, and as plain text."""

    math: str
    plain: str


def _bracketed(text: str) -> str:
    return f"({text})" if re.search(r"[ +\-/·×]", text) else text


def _command(name: str, tokens: list[str]) -> TeXName:
    if name in SIGNS:
        return TeXName(f"\\{name}" + " " * name.isalpha(), SIGNS[name])
    if name in SKIPPED or name in SPACES:
        return TeXName(r"\,", " ") if name in SPACES else TeXName("", "")
    first = _argument(tokens)
    if name in ("frac", "dfrac", "tfrac"):
        second = _argument(tokens)
        plain = f"{_bracketed(first.plain)}/{_bracketed(second.plain)}"
        return TeXName(rf"\frac{{{first.math}}}{{{second.math}}}", plain)
    if name in ACCENTS:
        plain = first.plain[0] + ACCENTS[name] + first.plain[1:]
        return TeXName(f"\\{name}{{{first.math}}}", plain)
    is_words = re.fullmatch("[A-Za-z ]+", first.math)  # whose spaces math mode would drop
    math = first.math.replace(" ", r"\,") if is_words else first.math
    return TeXName(f"\\{FONTS[name]}{{{math}}}", first.plain)


def _atom(tokens: list[str]) -> TeXName:
    token = tokens.pop()
    if token == "{":
        inner = _sequence(tokens)
        tokens.pop()
        return TeXName(f"{{{inner.math}}}" * bool(inner.math), inner.plain)
    if token.startswith("\\"):
        return _command(token[1:].strip() or " ", tokens)
    if token == "'":
        return TeXName(r"{}^{\prime}", "′")
    if token in GREEK.values():
        return _command(next(name for name in GREEK if GREEK[name] == token), tokens)
    if not re.fullmatch(r"[A-Za-z0-9 +\-*/=<>|.,:;!()\[\]]", token):
        raise KeyError(token)
    return TeXName(token, token)


def _argument(tokens: list[str]) -> TeXName:
    while tokens[-1] == " ":
        tokens.pop()
    is_group, (math, plain) = tokens[-1] == "{", _atom(tokens)
    if not plain.strip():
        raise KeyError("an empty argument")
    return TeXName(math[1:-1] if is_group else math, plain.strip())


def _sequence(tokens: list[str]) -> TeXName:
    """Up to a closing brace. The next token is the last of the list."""
    math, plain, scripts = "", "", ""
    while tokens and tokens[-1] != "}":
        if tokens[-1] in ("_", "^"):
            mark = tokens.pop()
            script = _argument(tokens)
            if mark in scripts or not math.strip() or math.endswith(r"\prime}"):
                math, scripts = f"{{{math}}}", ""  # TeX refuses a second one of a kind
            math, scripts = f"{math}{mark}{{{script.math}}}", scripts + mark
            plain += mark * (script.plain != "*") + _bracketed(script.plain)
        else:
            atom = _atom(tokens)
            math, plain = math + atom.math, plain + atom.plain
            scripts *= not atom.math.strip()
    return TeXName(math, plain)


def parsed(tex: str) -> TeXName | None:
    """None if it is empty or malformed, or has any command but the few that set a symbol."""
    tokens = TOKEN.findall(tex)[::-1]
    try:
        math, plain = _sequence(tokens) if len(tex) <= LONGEST else ("", "")
    except (KeyError, IndexError):
        return None
    plain = unicodedata.normalize("NFC", " ".join(plain.split()))
    return TeXName(math.strip(), plain) if plain and not tokens else None
