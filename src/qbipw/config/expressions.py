"""The small expression language of formulas, derived variables, domains and scope rules.

Python's parser reads it, and `prepare.evaluation` walks the tree. Nothing is ever executed.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache
from typing import Annotated

from pydantic import AfterValidator

from qbipw import limits
from qbipw.errors import suggestion

# Each function's least and greatest number of arguments.
FUNCTIONS = {
    **dict.fromkeys(("log", "log2", "log10", "log1p", "exp", "expit", "sqrt", "abs"), (1, 1)),
    **dict.fromkeys(("floor", "ceil", "missing", "date", "I", "C", "factor"), (1, 1)),
    **dict.fromkeys(("min", "max", "contains", "combine"), (2, 99)),
    **dict.fromkeys(("matches", "left"), (2, 2)),
    "where": (3, 3),
    "seconds": (1, 2),
}
_NODES = (
    *(ast.Name, ast.Load, ast.Constant, ast.Call, ast.List, ast.Tuple),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv),
    *(ast.UnaryOp, ast.USub, ast.UAdd, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.Compare),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.In, ast.NotIn),
)
_TOKENS = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>[^`]+)`"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<word>[^\W\d][\w.]*)"
    r"|(?P<sign>&&?|\|\|?|\^|!(?!=)|\s+|\#)"
)
_KEYWORDS = {"and", "or", "not", "in"}
RESERVED = {*_KEYWORDS, "true", "false"}
_SPELLINGS = {"&": " and ", "|": " or ", "!": " not ", "^": "**", "#": "?"}
_DEEPEST = 100
# Each means a missing value, unless a column or variable has that name.
MISSING_WORDS = ("missing", "NA", "null", "NULL", "None")


@dataclass(frozen=True)
class Parsed:
    tree: ast.expr
    names: tuple[str, ...]  # the variables it uses


@cache
def parse(text: str, extra_functions: tuple[str, ...] = ()) -> Parsed:
    """Raises ValueError for anything outside the language."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ValueError(f"an expression may have {limits.EXPRESSION_CHARACTERS:,} characters")
    # Any name is allowed, also one with dots or one that Python reserves, so names are swapped out.
    words: list[str] = []

    def translate(token: re.Match[str]) -> str:
        word = token["quoted"] or token["word"]
        if token["text"]:
            return repr(token["text"][1:-1])
        if token["number"]:
            return re.sub(r"^0+(?=\d)", "", token["number"])
        if token["sign"]:
            return _SPELLINGS.get(token["sign"][0], " ")
        if token["word"] and word.lower() in _KEYWORDS:
            return word.lower()
        if token["word"] and word.lower() in ("true", "false"):
            return word.capitalize()
        words.append(word)
        return f" _{len(words) - 1} "  # or 2x would become the number 2_0

    try:
        tree = ast.parse(_TOKENS.sub(translate, text).strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError, ValueError):
        hint = " Compare with ==." if re.search(r"[^=<>!]=[^=]", text) else ""
        raise ValueError(f"cannot read the expression '{text[:200]}'.{hint}") from None
    names: list[str] = []
    _check(tree, text, words, names, {**FUNCTIONS, **dict.fromkeys(extra_functions, (0, 2))}, 0)
    return Parsed(tree, tuple(dict.fromkeys(names)))


def _check(
    node: ast.AST,
    text: str,
    words: list[str],
    names: list[str],
    functions: dict[str, tuple[int, int]],
    depth: int,
) -> None:
    is_odd_constant = isinstance(node, ast.Constant) and not isinstance(
        node.value, str | int | float
    )
    if not isinstance(node, _NODES) or is_odd_constant or depth > _DEEPEST:
        raise ValueError(
            f"'{text[:200]}' may hold only names, numbers, quoted text, arithmetic, comparisons, "
            f"and, or, not, in and the listed functions, at most {_DEEPEST} deep"
        )
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        function = _restore(node.func, words, text)
        if function not in functions:
            raise ValueError(
                f"there is no function '{function}'. {suggestion(function, functions)}"
            )
        least, most = functions[function]
        if not least <= len(node.args) <= most:
            raise ValueError(f"{function}() cannot take {len(node.args)} arguments, in '{text}'")
        children.remove(node.func)
    elif isinstance(node, ast.Name):
        names.append(_restore(node, words, text))
    for child in children:
        _check(child, text, words, names, functions, depth + 1)


def _restore(node: ast.expr, words: list[str], text: str) -> str:
    if not (isinstance(node, ast.Name) and re.fullmatch(r"_\d+", node.id)):
        raise ValueError(f"cannot read the expression '{text[:200]}'")
    node.id = words[int(node.id[1:])]
    return node.id


def conditions(text: str) -> list[ast.expr]:
    """The parts of an expression that must all be true, as in `a and b`."""
    tree = parse(text).tree
    return (
        list(tree.values)
        if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And)
        else [tree]
    )


def _checked(text: str) -> str:
    parse(text)
    return text


# A config's field that holds an expression.
Expression = Annotated[str, AfterValidator(_checked)]
