"""Contrasts between conditions."""

import ast
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from spatialzoo.core.ids import as_pandas, labels_of
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks

#: An expression such as ``"faces - houses"``, a list of them, or a mapping of names to expressions or weights.
type Contrasts = str | Sequence[str] | Mapping[str, Any]


def contrast_weights(contrasts: Contrasts | None, conditions: Sequence[str]) -> dict[str, np.ndarray]:
    if not isinstance(contrasts, Mapping):
        contrasts = {text: text for text in ([contrasts] if isinstance(contrasts, str) else contrasts or ())}
    return {str(name): weights_of(definition, conditions) for name, definition in contrasts.items()}


def weights_of(definition: Any, conditions: Sequence[str]) -> np.ndarray:
    if isinstance(definition, str):
        definition = _terms(definition, conditions)
    if labels_of(definition) is not None:
        definition = as_pandas(definition).to_dict()
    if isinstance(definition, Mapping):
        definition = {str(name): weight for name, weight in definition.items()}
        if unknown := [name for name in definition if name not in conditions]:
            raise InputError(
                f"A contrast names {examples(unknown)}; the conditions are {examples(conditions, 20)}."
            )
        definition = [definition.get(name, 0.0) for name in conditions]
    weights = checks.numbers(definition, "A contrast")
    if weights.shape != (len(conditions),) or not np.isfinite(weights).all() or not weights.any():
        raise InputError(f"A contrast needs a weight, not all zero, for each of {examples(conditions, 20)}.")
    return weights


def _terms(text: str, conditions: Sequence[str]) -> np.ndarray:
    """Evaluate sums, differences and multiples of conditions, whose names may hold any characters."""
    names = "|".join(re.escape(name) for name in sorted(conditions, key=len, reverse=True))
    whole_name = re.compile(rf"(?<![\w.])({names})(?![\w.])")
    source = whole_name.sub(lambda found: f"_{list(conditions).index(found.group())}", text)
    units = {f"_{number}": row for number, row in enumerate(np.eye(len(conditions)))}

    @cache
    def value(node: ast.AST) -> Any:
        match node:
            case ast.Name(name) if name in units:
                return units[name]
            case ast.Constant(int() | float() as number):
                return np.float64(number)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, inner):
                return -value(inner) if isinstance(sign, ast.USub) else value(inner)
            case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right) if (
                value(left).ndim == value(right).ndim
            ):
                return value(left) + (value(right) if isinstance(sign, ast.Add) else -value(right))
            case ast.BinOp(left, ast.Mult(), right) if not (value(left).ndim and value(right).ndim):
                return value(left) * value(right)
            case ast.BinOp(left, ast.Div(), right) if not value(right).ndim:
                return value(left) / value(right)
        raise SyntaxError

    try:
        return value(ast.parse(source.strip(), mode="eval").body)
    except SyntaxError:
        unknown = [word for word in re.findall(r"(?<![\w.])[^\W\d]\w*", source) if word not in units]
        advice = "Where a condition is named by a number, write weights as decimals (2.0), or give a mapping."
        if unknown:
            advice = f"No condition is called {examples(unknown)}."
        raise InputError(
            f"Cannot read the contrast {text!r} as a weighted sum of {examples(conditions, 20)}. {advice}"
        ) from None
