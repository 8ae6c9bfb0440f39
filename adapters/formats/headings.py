"""Lines of words around a table, and how they differ from a damaged row."""

import re

from qldlc_plugin.adapters.formats.entries import SHORTENED, parse_entry
from qldlc_plugin.adapters.formats.found import css_half

SECTION = re.compile(
    r"(name|stabili[sz]er|generator|logical|gauge|destabili[sz]er|pure.?error)s?"
    r"(?: (?:operator|generator)s?)?[\s:,;=]*",
    re.IGNORECASE,
)
NAME = r"[^\W\d][\w.']{0,60}"
_NUMBERS = r" ?(?![01]\b)\d+ ?, ?\d+ ?(?:, ?\d+ ?)?"
PARAMETERS = re.compile(rf"\[\[{_NUMBERS}\]\]|(?<!\[)\[{_NUMBERS}\]")  # As in "the [[7,1,3]] code".
RULE = re.compile(r"[-=+|:_*~─┼ \t]*")
# Julia's and MATLAB's line above a display.
SIZE = re.compile(r"(\d{1,9}) ?[×x] ?(\d{1,9}) (?:.*:|\w+ (?:array|matrix))|(\d{1,9})-element .*:")  # noqa: RUF001
_LABEL = re.compile(rf"({NAME}(?: {NAME}){{0,3}}) ?(?::=|=|:)")
_LOOKS_NUMERIC = re.compile(r"[\dOolI?*_.+\-/!()\[\]\ufffd]+|(?i:nan|-?inf|na|n/a|none|null|missing|#[A-Z/0]+[!?]?)")


def label_of(line: str) -> str | None:
    """The name in a line such as "hx =", "Z checks:" or "logical", which starts a matrix of its own."""
    text = line.strip(' \t,;"')
    if len(text) > 100:
        return None
    if label := _LABEL.fullmatch(text):
        return label[1]
    return text if SECTION.fullmatch(text) or (css_half(text) and not re.search(r"\d", text)) else None


def _tokens(line: str) -> list[str]:
    return re.findall(r"""[^\s,;"'|]+""", line)


def _looks_numeric(token: str) -> bool:
    return bool(_LOOKS_NUMERIC.fullmatch(token)) or parse_entry(token) is not None


def is_rule(line: str) -> bool:
    """A line drawn across a table, as opposed to a row of dashes that stand for entries."""
    return bool(re.search(r"[-=_*~─]{3}", line[:80]) and RULE.fullmatch(line))


def starts_like_a_row(line: str) -> bool:
    tokens = _tokens(line[:400])
    return bool(tokens) and all(parse_entry(token) is not None or token.isdigit() for token in tokens[:-1] or tokens)


def is_words(line: str, width: int = 0) -> bool:
    """Whether a line is a title or names the columns of a table of this width. If in doubt, it is a row."""
    tokens = _tokens(re.sub(r"\(\d+ ?x ?\d+\)", " sizes ", PARAMETERS.sub(" ", line)))
    if not any(map(str.isalpha, line)) or re.search(r"[\[{] ?[-\d.]+[ ,]+[-\d]", PARAMETERS.sub(" ", line)):
        return False
    if len(tokens) == 1:
        digits = sum(map(str.isdigit, tokens[0]))
        fits_bits = len(tokens[0]) == width and re.search("[01]", tokens[0]) and not re.search("[a-z]{3}", tokens[0])
        has_word_for_a_bit = 0 < digits == width - 1 and re.fullmatch(r"[01]*[a-z]{3}[01]*", tokens[0])
        return not (_looks_numeric(tokens[0]) or 2 * digits > len(tokens[0]) or fits_bits or has_word_for_a_bit)
    if len(tokens) == width == len(set(tokens)) and all(map(str.isalpha, tokens)) and width > 2:
        return not all(map(_looks_numeric, tokens))  # Columns named a, b, c, ... include l and o.
    numeric = [token for token in tokens if _looks_numeric(token) and token not in ("-", "--", "/")]
    count = len(numeric)
    words = len(tokens) - len(numeric)
    has_word = any(re.search(r"[^\W\d]{2}", token) for token in tokens if not _looks_numeric(token))
    if not count:
        return has_word or (len(set(tokens)) == len(tokens) and not any(token[0].isdigit() for token in tokens))
    if not has_word or (count >= max(width - 1, 1) and count + 1 >= words and width):
        return False
    are_bits = all(parse_entry(token) in (0, 1, None) and not SHORTENED.search(token) for token in numeric)
    if count > words:
        return not are_bits and not _looks_numeric(tokens[0])
    return not (are_bits and len(tokens) == width and count == words)
