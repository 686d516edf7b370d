"""Arithmetic as text. Python's parser reads it, but nothing is compiled or run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from parsub.errors import InputError
from parsub.formulas import symbols
from parsub.formulas.graph import Op
from parsub.formulas.symbols import FUNCTIONS, Symbol, Tape, node_of

MOST_CHARACTERS, MOST_DEPTH = 10_000, 200
CONSTANTS = {"pi": math.pi, "e": math.e}

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>]=?|[-+*/^%(),])|(?P<other>\S))"
)
_OPERATORS: dict[type, Any] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow, ast.Mod: operator.mod}
_OPERATORS |= {ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Lt: operator.lt}
_OPERATORS |= {ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_OF_ONE = "abs sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh"
_OF_ONE += " asinh acosh atanh erf floor ceil sign radians degrees arcsin arccos arctan"
# Each with its least and greatest number of arguments.
CALLS: dict[str, tuple[Callable, int, float]] = {
    **{name: (FUNCTIONS[name], 1, 1) for name in _OF_ONE.split()},
    **{name: (FUNCTIONS[name], 2, 2) for name in ("atan2", "arctan2", "hypot")},
    "ln": (FUNCTIONS["log"], 1, 1),
    "round": (FUNCTIONS["rint"], 1, 1),
    "pow": (operator.pow, 2, 2),
    "min": (lambda *values: symbols.folded("minimum", values), 2, math.inf),
    "max": (lambda *values: symbols.folded("maximum", values), 2, math.inf),
    "clip": (FUNCTIONS["clip"], 3, 3),
    "where": (symbols.where, 3, 3),
}


class Expression(NamedTuple):
    """Names and numbers stand in the tree as their places in `words`."""

    tree: ast.expr
    words: list[str]
    names: list[str]  # Those that are no functions.

    def on(self, tape: Tape, known: Mapping[str, Any]) -> Symbol:
        """Its value, given a symbol or a number for each of its names."""

        def value(node: Any) -> Symbol:
            if isinstance(node, ast.Name):
                word = self.words[int(node.id[1:])]
                given = known[word] if word in self.names else float(word)
                return Symbol(tape, node_of(tape, given))
            if isinstance(node, ast.Call):
                return CALLS[self.words[int(node.func.id[1:])]][0](*map(value, node.args))  # type: ignore[attr-defined]
            op = node.ops[0] if isinstance(node, ast.Compare) else node.op
            result = _OPERATORS[type(op)](*map(value, _arguments(node)))
            is_signed = tape.nodes[result.node][0] == Op.NEGATIVE
            number = tape.constants.get(tape.nodes[result.node][1]) if is_signed else None
            return result if number is None else Symbol(tape, tape.constant(-number))

        return value(self.tree)


def parse(text: str) -> Expression:
    """An `InputError` goes on from the formula's name."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. Give parts of it "
            "names of their own."
        )
    words: list[str] = []
    pieces = []
    for token in _TOKEN.finditer(text.rstrip()):
        word = token[str(token.lastgroup)]
        if token["other"] or (token["number"] and math.isinf(float(word))):
            raise InputError(
                f"has {word!r:.40} at character {token.end() - len(word) + 1}. Use only finite "
                "numbers, names, functions, + - * / ^ % < <= > >= and round brackets."
            )
        pieces.append(word.replace("^", "**") if token["sign"] else f"w{len(words)}")
        words += [] if token["sign"] else [word]
    try:
        tree = ast.parse(" ".join(pieces), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        raise _too_deep() if "too many" in error.msg else _malformed(text) from None
    return Expression(tree, words, list(dict.fromkeys(_names(text, tree, words))))


def _arguments(node: Any) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _names(text: str, tree: ast.expr, words: list[str]) -> list[str]:
    """Check the tree on the way."""
    names, waiting = [], [(tree, 0)]
    while waiting:
        node, depth = waiting.pop()
        arguments = _arguments(node)
        if depth > MOST_DEPTH:
            raise _too_deep()
        if isinstance(node, ast.Name):
            word = words[int(node.id[1:])]
            names += [] if word[0] in "0123456789." else [word]
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
            _check_call(words[int(node.func.id[1:])], len(arguments := node.args))
        elif not isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare) or len(arguments) > 2:
            raise _malformed(text)
        waiting += [(argument, depth + 1) for argument in reversed(arguments)]
    return names


def _check_call(name: str, count: int) -> None:
    if name not in CALLS:
        raise InputError(
            f"calls {name!r:.40}, which is no function. Put * before a bracket to multiply, or "
            f"choose from {', '.join(CALLS)}."
        )
    _, least, most = CALLS[name]
    if not least <= count <= most:
        raise InputError(f"gives {name} {count} argument(s). Give it {least}.")


def _too_deep() -> InputError:
    return InputError(
        f"has more than {MOST_DEPTH} operations within each other. Give parts of it names of their "
        "own."
    )


def _malformed(text: str) -> InputError:
    return InputError(
        f"is {text!r:.200}, which is not one expression. Check its brackets, write products with "
        "*, numbers with a decimal point, and one comparison at a time."
    )
