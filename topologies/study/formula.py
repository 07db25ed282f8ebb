"""The arithmetic of a study's `plot` and `expect` lines. It is never run as Python."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

LONGEST = 300
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.USub: operator.neg,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
FUNCTIONS: dict[tuple[str, int], Callable[..., float]] = {
    ("min", 2): min, ("max", 2): max, ("abs", 1): abs, ("sqrt", 1): math.sqrt}

Term = Callable[[Mapping[str, Any]], float]


class Formula:
    """Raises ValueError for anything but numbers, names, OPERATORS and FUNCTIONS."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: set[str] = set()
        if len(text) > LONGEST:
            raise ValueError(f"a formula has at most {LONGEST} characters")
        try:
            self._term = self._compile(ast.parse(text, mode="eval").body)
        except SyntaxError:
            raise ValueError(f"'{text}' is not a formula such as gap + 2 * delay; "
                             "its numbers have no units") from None

    def _compile(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return lambda _: float(number)
            case ast.Name(id=name):
                self.names.add(name)
                return lambda values: float(values[name])
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in OPERATORS:
                return self._apply(OPERATORS[type(sign)], [operand])
            case (ast.BinOp(left=left, op=op, right=right)
                  | ast.Compare(left=left, ops=[op], comparators=[right])) if type(op) in OPERATORS:
                return self._apply(OPERATORS[type(op)], [left, right])
            case ast.Call(func=ast.Name(id=function), args=arguments, keywords=[]) \
                    if (function, len(arguments)) in FUNCTIONS:
                return self._apply(FUNCTIONS[function, len(arguments)], arguments)
        raise ValueError(f"a formula cannot have '{ast.unparse(node)}'; it takes numbers, names, "
                         "+ - * / < <= > >=, min(a, b), max(a, b), abs(a) and sqrt(a)")

    def _apply(self, function: Callable[..., Any], operands: list[ast.expr]) -> Term:
        terms = [self._compile(operand) for operand in operands]
        return lambda values: float(function(*(term(values) for term in terms)))

    def __call__(self, values: Mapping[str, Any]) -> float | None:
        """None if a value is missing or the result is undefined, as for a division by zero."""
        if any(values[name] is None for name in self.names):
            return None
        try:
            result = self._term(values)
        except (ArithmeticError, ValueError):
            return None
        return result if math.isfinite(result) else None
