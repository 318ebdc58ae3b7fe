"""Readers of the settings that are lengths: the box, and a point in it. Both may use π."""

import math
import re
from typing import Any

from fourroll_app.solver import formula, values
from fourroll_app.solver.values import shown

_SHORTEST_SIDE, _LONGEST_SIDE = 1e-6, 1e6

_BETWEEN_SIDES = re.compile(r"×|x(?!p\s*\()", re.IGNORECASE)  # but not the x of exp(
_PI_AFTER_NUMBER = re.compile(r"(?<=[\d.])\s*(?=pi)")
_PI_AFTER_DIVISOR = re.compile(r"/\s*[\d.]+\s*pi")


def length(value: Any) -> float:
    """A number, or a formula without variables, such as 2*pi or 2π."""
    try:
        return values.number(value := values.plain(value))
    except ValueError:
        if not isinstance(value, str):
            raise
    text = _with_plain_pi(value)
    if _PI_AFTER_DIVISOR.search(text):
        raise ValueError("could have π above or below the line")
    return values.number(float(formula.evaluate(_PI_AFTER_NUMBER.sub("*", text), {})))


def _with_plain_pi(text: str) -> str:
    return re.sub(r"\b(?:np|numpy|math)\.", "", text.lower()).replace("π", "pi")


def _lengths(parts: list[Any]) -> tuple[float, ...]:
    """The length in each part, or nothing if any of them is not a length."""
    try:
        return tuple(length(part) for part in parts)
    except ValueError:
        return ()


def box(value: Any) -> tuple[float, ...]:
    """Lengths along each axis, x first. One length serves every axis."""
    parts = _sides(value) if isinstance(value, str) else values.axes(value)
    sides = _lengths(parts)
    if not 1 <= len(sides) <= 3 or not all(_SHORTEST_SIDE <= s <= _LONGEST_SIDE for s in sides):
        raise ValueError(
            f"must be like 1, 2x1 or 2*pi x pi, with sides from 1e-6 to 1e6, not {shown(value)}"
        )
    return sides


def _sides(text: str) -> list[Any]:
    """Among plain numbers a * separates sides, as in 2*1. In a formula it multiplies."""
    try:
        return [values.number(part) for part in values.axes(text)]
    except ValueError:
        plain = _with_plain_pi(text)
    parts = _BETWEEN_SIDES.split(plain)
    two_pis = any(re.search(r"pi\s*\*[\s\d.*]*pi", part) for part in parts)
    if two_pis or re.fullmatch(r"[\s\d.]+×\s*pi\s*", plain):
        raise ValueError(
            f"{shown(text)} could be a product or several sides. Write a product like 2*pi, and "
            "put x between sides, like 2*pi x pi"
        )
    return parts


def point(value: Any) -> tuple[float, ...]:
    """Two or three coordinates, x first."""
    parts = _coordinates(value) if isinstance(value, str) else values.axes(value)
    place = _lengths(parts)
    if len(place) not in (2, 3):
        raise ValueError(
            "must be a point with a coordinate for each axis, like 0.25, 0.5 or pi, pi, "
            f"not {shown(value)}"
        )
    return place


def _coordinates(text: str) -> list[str]:
    text = text.strip()
    if enclosed := re.fullmatch(r"\[(.*)\]|\(((?:[^()]|\([^()]*\))*)\)", text):
        text = enclosed[1] or enclosed[2] or ""
    for separator in (";", ",", _BETWEEN_SIDES):
        if len(parts := re.split(separator, text)) > 1:
            return parts
    return text.split()


def contains(sides: tuple[float, ...], place: tuple[float, ...]) -> bool:
    """Whether a point lies in the box or on its edge, allowing for round-off."""
    return all(
        0 <= x <= side or math.isclose(x, side, rel_tol=1e-6)
        for x, side in zip(place, sides, strict=True)
    )
