"""Flags as tables, from each flag's names to its kind and its help."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import Any

#: The keywords of ``add_argument``.
type Flag = dict[str, Any]
#: Spaces part a flag's name from its aliases.
type Flags = dict[str, Flag]


class OneOf(dict[str, Flag]):
    """Flags that exclude each other. In a table, their key is only a label."""


def add(parser: ArgumentParser, table: Flags, title: str | None = None) -> None:
    """With a ``title``, the flags are a group of their own in the help."""
    group = parser if title is None else parser.add_argument_group(title)
    for key, entry in table.items():
        owner = group.add_mutually_exclusive_group() if isinstance(entry, OneOf) else group
        for names, flag in entry.items() if isinstance(entry, OneOf) else [(key, entry)]:
            owner.add_argument(*names.split(), **flag)


def names(table: Flags) -> list[str]:
    """Under which the flags' values are stored."""
    return [flag.get("dest", key.split()[0].lstrip("-").replace("-", "_")) for key, flag in table.items()]


def text(help: str, metavar: str | tuple[str, str] | None = None, **more: Any) -> Flag:
    return {"help": help, "metavar": metavar} | more


def column(help: str, **more: Any) -> Flag:
    return text(help, "COLUMN", **more)


def path(help: str, metavar: str | None = None, **more: Any) -> Flag:
    return text(help, metavar, type=Path, **more)


def number(help: str, metavar: str | None = "X", **more: Any) -> Flag:
    return text(help, metavar, type=float, **more)


def whole(help: str) -> Flag:
    return text(help, "N", type=int)


def pair(help: str, metavar: tuple[str, str] = ("A", "B")) -> Flag:
    return text(help, metavar, type=float, nargs=2)


def choice(choices: tuple[str | int, ...], help: str, **more: Any) -> Flag:
    return text(help, choices=choices, **more)


def switch(help: str, **more: Any) -> Flag:
    return {"help": help, "action": "store_true"} | more


def off(dest: str, help: str) -> Flag:
    return switch(help, action="store_false", dest=dest)


def on_or_off(help: str) -> Flag:
    return switch(help, action=BooleanOptionalAction)
