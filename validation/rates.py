"""Tables of error rates, each with its Monte Carlo error."""

import numpy as np
import pandas as pd


def called_rates(called: np.ndarray, truth: np.ndarray, prefix: str = "") -> dict[str, float]:
    """Where nothing is true, the false discovery proportion is whether anything was called."""
    return {
        f"{prefix}fdp": float(np.sum(called & ~truth) / max(called.sum(), 1)),
        f"{prefix}power": float(called[truth].mean()) if truth.any() else np.nan,
    }


def with_errors(scores: pd.DataFrame, by: list[str], columns: list[str]) -> pd.DataFrame:
    """Means over the replicates in each group, and standard errors beside these ``columns``."""
    groups, table = scores.groupby(by, sort=False), {}
    for name, means in groups.mean(numeric_only=True).items():
        table[name] = means
        if name in columns:
            table[f"{name}_se"] = groups[name].sem()
    return pd.DataFrame({"maps": groups.size()} | table).reset_index()
