"""The type in which variables pass between the layers."""

from typing import Any

#: Arrays, or scalars, by variable name.
type Values = dict[str, Any]
