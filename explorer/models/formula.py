"""Parse model formulas. formulaic expands the terms; nothing is ever handed to ``eval``."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from explorer.core.errors import OptionError, unknown

MAX_LENGTH = 2000
MAX_DEPTH = 8
MAX_TERMS = 300
KEYWORDS = ("arm", "baseline", "previous", "history", "change", "time", "visit")
FUNCTIONS = ("I", "C", "log", "exp", "sqrt", "abs", "lag", "spline", "bs", "cr", "previous", "history")
OPERATORS = (
    ast.Add,
    ast.Sub,
    ast.Mult,
    ast.Div,
    ast.Pow,
    ast.USub,
    ast.UAdd,
    ast.BitAnd,
    ast.BitOr,
    ast.Lt,
    ast.LtE,
    ast.Gt,
    ast.GtE,
    ast.Eq,
    ast.NotEq,
)
NODES = (ast.Expression, ast.Name, ast.Load, ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.keyword)
IDENTIFIER = r"[^\W\d][\w.]*"
TOKEN = re.compile(
    rf"""`(?:[^`]|``)+`|"[^"]*"|'[^']*'|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|{IDENTIFIER}|\*\*|[<>=!]=|\S"""
)


@dataclass(frozen=True)
class Factor:
    """One checked expression. Its tree refers to ``names[i]`` as ``v<i>``; a quoted name keeps its backticks.

    ``followed`` are the names within previous() or history(), which must be auxiliary variables.
    """

    text: str
    tree: ast.expr
    names: tuple[str, ...]
    lagged: bool
    followed: tuple[str, ...]


Term = tuple[Factor, ...]
Formula = tuple[Term, ...]


def quoted(column: str) -> str:
    """A column's name as a formula spells it."""
    return column if re.fullmatch(IDENTIFIER, column) and column not in KEYWORDS else backticked(column)


def backticked(column: str) -> str:
    """A name in backticks. One within the name is written twice."""
    return f"`{column.replace('`', '``')}`"


def bare(name: str) -> str:
    """The column's own name, whether or not it is `backticked`."""
    return name[1:-1].replace("``", "`") if len(name) > 2 and name[0] == name[-1] == "`" else name


def term_text(term: Term) -> str:
    """A term as a formula spells it, such as ``arm:time``."""
    return ":".join(factor.text for factor in term)


@lru_cache(maxsize=512)
def parse(text: str) -> Formula:
    """The terms of a formula, apart from the intercept that every model has."""
    if len(text) > MAX_LENGTH:
        raise OptionError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Shorten it.")
    tokens = TOKEN.findall(text.strip().removeprefix("~"))
    if not tokens:
        return ()
    _check_brackets(text, tokens)
    factors: dict[str, Factor] = {}
    skeleton = []
    position = 0
    while position < len(tokens):
        end = _end_of_factor(text, tokens, position)
        if end == position:
            skeleton.append(tokens[position])
        else:
            factor = _factor(tokens[position:end])
            factors.setdefault(factor.text, factor)
            skeleton.append(f"f{list(factors).index(factor.text)}")
        position = max(end, position + 1)
    terms = _expand(text, " ".join(skeleton))
    ordered = list(factors.values())
    return tuple(tuple(ordered[int(name[1:])] for name in term) for term in terms)


def _check_brackets(text: str, tokens: list[str]) -> None:
    depth = 0
    for token in tokens:
        depth += (token == "(") - (token == ")")
        if depth > MAX_DEPTH:
            raise OptionError(f"The formula nests brackets more than {MAX_DEPTH} deep. Simplify it.")
        if depth < 0:
            break
    if depth:
        raise OptionError(f"The brackets in {text!r} do not match.")


def _closing(tokens: list[str], opening: int) -> int:
    depth = 0
    for position in range(opening, len(tokens)):
        depth += (tokens[position] == "(") - (tokens[position] == ")")
        if not depth:
            break
    return position + 1


def _end_of_factor(text: str, tokens: list[str], start: int) -> int:
    """Where the factor that begins here ends; ``start`` itself for an operator of the formula language."""
    token = tokens[start]
    if token == "0" or (token == "1" and start and tokens[start - 1] == "-"):
        raise OptionError(f"Every model keeps its intercept. Remove the 0 or -1 from {text!r}.")
    if token == "(":
        end = _closing(tokens, start)
        inner = tokens[start + 1 : end - 1]
        return end if "(" not in inner and {"<", "<=", ">", ">=", "==", "!="} & set(inner) else start
    if token in ("1", "+", "-", "*", ":", ")"):
        return start
    if not re.fullmatch(rf"`.+`|{IDENTIFIER}", token):
        raise OptionError(
            f"{token!r} is not allowed there in {text!r}. Join terms with +, : or *, and put arithmetic and "
            "thresholds inside I(), as in I(previous > 10)."
        )
    end = _closing(tokens, start + 1) if tokens[start + 1 : start + 2] == ["("] else start + 1
    # In R's formula algebra time^2 is just time, which is never what the user meant.
    return end + 2 if tokens[end : end + 1] in (["^"], ["**"]) else end


def _factor(tokens: list[str]) -> Factor:
    text = "".join(f"{token} " if token == "," else token for token in tokens)
    names: list[str] = []
    code = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
        is_name = re.fullmatch(rf"`.+`|{IDENTIFIER}", token)
        if is_name and following == "(" and token not in FUNCTIONS:
            raise OptionError(unknown("function", token, FUNCTIONS))
        if is_name and following not in ("(", "="):
            names.append(token)
            token = f"v{len(names) - 1}"
        code.append("**" if token == "^" else token)
    try:
        tree = ast.parse(" ".join(code), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise OptionError(f"The term {text!r} cannot be read. Check its operators and brackets.") from None
    nodes = list(ast.walk(tree))
    for node in nodes:
        allowed = isinstance(node, NODES + OPERATORS) and len(nodes) < 300
        if isinstance(node, ast.Constant):
            allowed = type(node.value) is str or (isinstance(node.value, int | float) and abs(node.value) < 1e300)
        if isinstance(node, ast.Call):
            allowed = isinstance(node.func, ast.Name) and node.func.id in FUNCTIONS and bool(node.args)
        if not allowed:
            raise OptionError(
                f"The term {text[:80]!r} is too long or not allowed. A term may use arithmetic, comparisons and the "
                f"functions {', '.join(FUNCTIONS)}."
            )
    return Factor(text, tree.body, tuple(names), "lag" in code, _followed(text, nodes, names))


def _followed(text: str, nodes: list[ast.AST], names: list[str]) -> tuple[str, ...]:
    followed = []
    for node in nodes:
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in ("previous", "history"):
            if not isinstance(node.args[0], ast.Name):
                raise OptionError(f"{node.func.id}() in {text!r} takes just the name of an auxiliary variable.")
            followed.append(names[int(node.args[0].id[1:])])
    return tuple(followed)


def _expand(text: str, skeleton: str) -> list[list[str]]:
    import formulaic  # Two threads that began with different submodules would each meet the other's half loaded.

    try:
        if _most_terms(ast.parse(skeleton.replace(":", "@"), mode="eval").body) > MAX_TERMS:
            raise OptionError(f"The formula expands to more than {MAX_TERMS} terms. Use fewer interactions.")
        parsed = formulaic.parser.DefaultFormulaParser(include_intercept=False).get_terms(skeleton)
    except (SyntaxError, RecursionError, formulaic.errors.FormulaicError):
        raise OptionError(f"The formula {text!r} cannot be read. Join its terms with +, : or *.") from None
    terms = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in parsed.root]
    return sorted(filter(None, terms), key=len)


def _most_terms(node: ast.expr) -> int:
    """Count before expanding, since each * can double the terms."""
    if isinstance(node, ast.Name | ast.Constant):
        return 1
    if not isinstance(node, ast.BinOp):
        raise SyntaxError
    left, right = _most_terms(node.left), _most_terms(node.right)
    if isinstance(node.op, ast.MatMult):
        return left * right
    if isinstance(node.op, ast.Mult):
        return left + right + left * right
    return left + right


class FormulasByVisit(NamedTuple):
    """The usual formula's text, and that of each visit with its own, by position."""

    usual: str
    own: dict[int, str]


def split_by_visit(text: str, visits: tuple[str, ...]) -> FormulasByVisit:
    """Take apart a formula such as 'arm + previous; at 5: arm'."""
    usual, *others = re.split(r";\s*at\s+", text)
    own = {}
    for part in others:
        label = max((label for label in visits if part.startswith(f"{label}:")), key=len, default=None)
        if label is None:
            raise OptionError(unknown("follow-up visit", part.split(":")[0], visits))
        own[visits.index(label)] = part[len(label) + 1 :]
    return FormulasByVisit(usual, own)
