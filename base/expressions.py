"""SPICE's parameter expressions: parsed once, then folded as far as the known values allow."""

import functools
import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias


class Node(NamedTuple):
    """An operator or function with its arguments. A name has none, and `op` is the name."""

    op: str
    args: "tuple[Expression, ...] | None" = None


Expression: TypeAlias = float | Node
Resolver: TypeAlias = Callable[[Node], Expression]


class ExpressionError(ValueError):
    """An expression cannot be read or computed."""


_SUFFIXES = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12}
_SUFFIXES |= {"f": -15, "a": -18}
_NUMBER = r"(\d+\.?\d*|\.\d+)(?:e([-+]?\d+))?(meg|mil|[tgkmuµμnpfa])?[a-z]*"
_SIGNED_NUMBER = re.compile(r"([-+]?)" + _NUMBER)
_TOKEN = re.compile(rf"{_NUMBER}|[a-z_][\w.]*|\*\*|[<>=!]=|&&|\|\||\S")
_PROBE = re.compile(r"\s*\(([^()]*)\)")
_LEVELS = (("||",), ("&&",), ("==", "!="), ("<", ">", "<=", ">="), ("+", "-"), ("*", "/", "%"))
_PRECEDENCE = {op: level for level, ops in enumerate(_LEVELS, 1) for op in ops} | {"**": 8, "^": 8}
_UNARY_PRECEDENCE = 7
_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": math.fmod,
    "**": lambda x, y: math.pow(abs(x), y), "pow": math.pow, "pwr": lambda x, y: math.pow(abs(x), y),
    "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne, "&&": lambda x, y: bool(x and y), "||": lambda x, y: bool(x or y),
    "ternary_fcn": lambda test, yes, no: yes if test else no,
    "sqrt": math.sqrt, "exp": math.exp, "ln": math.log, "log": math.log, "log10": math.log10, "abs": abs,
    "sin": math.sin, "cos": math.cos, "tan": math.tan, "atan": math.atan, "tanh": math.tanh,
    "min": min, "max": max, "int": math.trunc, "floor": math.floor, "ceil": math.ceil, "nint": round,
    "sgn": lambda x: (x > 0) - (x < 0),
}  # fmt: skip


def spice_number(text: str) -> float | None:
    """The value of `1.5u` or `1Meg`, or None if this is not a number."""
    match = _SIGNED_NUMBER.fullmatch(text.lower())
    if not match:
        return None
    sign, digits, power, suffix = match.groups()
    value = float(f"{sign}{digits}e{int(power or 0) + _SUFFIXES.get(suffix, 0)}")
    return value * 25.4e-6 if suffix == "mil" else value


@functools.lru_cache(maxsize=65536)
def parse(text: str) -> Expression:
    """Parse an expression, bare or in braces or quotes. Names come out in lower case."""
    if (number := spice_number(text)) is not None:
        return number
    parser = _Parser(re.sub("['\"]", " ", text.lower()).replace("{", "(").replace("}", ")"))
    try:
        expression = parser.expression(0)
    except RecursionError:
        raise ExpressionError("an expression is nested too deeply") from None
    if parser.token:
        raise ExpressionError(f"cannot read the expression {text}")
    return expression


def fold(expression: Expression, resolve: Resolver) -> Expression:
    """Compute what can be computed. `resolve` gives names and unknown functions a value, or returns them."""
    if not isinstance(expression, Node):
        return expression
    op, args = expression
    if args is None:
        return resolve(expression)
    if op in ("v", "i"):
        return resolve(expression)
    folded = tuple(fold(arg, resolve) for arg in args)
    if op not in _OPERATIONS:
        return resolve(Node(op, folded))
    if (op == "*" and 0 in folded) or (op == "/" and folded[0] == 0 and isinstance(folded[1], Node)):
        return 0.0
    if any(isinstance(arg, Node) for arg in folded):
        return Node(op, folded)
    try:
        return float(_OPERATIONS[op](*folded))
    except (ArithmeticError, ValueError, TypeError) as error:
        raise ExpressionError(f"cannot compute {unparse(Node(op, folded))}: {error}") from None


def unparse(expression: Expression) -> str:
    """The expression as ngspice reads it."""
    if not isinstance(expression, Node):
        return f"({expression!r})" if expression < 0 else repr(expression)
    op, args = expression
    if args is None:
        return op
    parts = [unparse(arg) for arg in args]
    return f"({op.join(parts)})" if op in _PRECEDENCE else f"{op}({','.join(parts)})"


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._position, self.token = text, 0, ""
        self._take()

    def _take(self, expected: str | None = None) -> str:
        if expected is not None and self.token != expected:
            raise ExpressionError(f"'{expected}' is missing in {self._text.strip()}")
        taken, match = self.token, _TOKEN.search(self._text, self._position)
        self.token, self._position = (match.group(), match.end()) if match else ("", len(self._text))
        return taken

    def expression(self, above: int) -> Expression:
        left = self._operand()
        while _PRECEDENCE.get(self.token, 0) > above:
            op = self._take()
            left = Node("**" if op == "^" else op, (left, self.expression(_PRECEDENCE[op])))
        if self.token == "?" and above == 0:
            self._take()
            yes = self.expression(0)
            self._take(":")
            return Node("ternary_fcn", (left, yes, self.expression(0)))
        return left

    def _operand(self) -> Expression:
        if self.token in ("v", "i") and (probe := _PROBE.match(self._text, self._position)):
            self._position = probe.end()
            return Node(self._take(), tuple(Node(net.strip()) for net in probe[1].split(",")))
        token = self._take()
        if token in ("+", "-", "!"):
            return Node("==" if token == "!" else token, (0.0, self.expression(_UNARY_PRECEDENCE)))
        if token == "(":
            inner = self.expression(0)
            self._take(")")
            return inner
        if (number := spice_number(token)) is not None:
            return number
        if not (token[:1].isalpha() or token[:1] == "_"):
            raise ExpressionError(f"cannot read the expression {self._text.strip()}")
        if self.token != "(":
            return Node(token)
        args = []
        while self._take() != ")":
            args.append(self.expression(0))
            if self.token not in (",", ")"):
                raise ExpressionError(f"')' is missing in {self._text.strip()}")
        return Node(token, tuple(args))
