"""How large a difference must be for a check to find it."""

from typing import Any

from scipy import stats

#: A difference is detectable if a check finds it this often.
POWER = 0.9
#: A check that could miss a bias of more posterior SDs than this is inconclusive.
LARGE_BIAS = 0.6


def detectable(limit: Any, standard_error: Any) -> Any:
    """For a check that fails beyond ``limit`` standard errors."""
    return (limit + stats.norm.ppf(POWER)) * standard_error


def verdict_of(passed: bool, detectable_bias: float) -> str:
    return "failed" if not passed else "passed" if detectable_bias <= LARGE_BIAS else "inconclusive"
