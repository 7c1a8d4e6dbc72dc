"""How large a difference must be for a check to find it."""

from typing import Any

from scipy import stats

#: A difference is detectable if a check finds it this often.
POWER = 0.9


def detectable(limit: Any, standard_error: Any) -> Any:
    """For a check that fails beyond ``limit`` standard errors."""
    return (limit + stats.norm.ppf(POWER)) * standard_error
