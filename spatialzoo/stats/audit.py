"""What an audit measured: the calls' error rate and power by effect, and which calls outlast other priors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.errors import count
from spatialzoo.models.core.fit_checks import Check

#: The result's group that holds an audit, and the name of the refit that changes no prior.
GROUP, UNCHANGED = "audit", "unchanged"
RATES = ("fdp", "power", "usual_fdp", "usual_power")
ENOUGH_POWER = 0.8
#: An FDP fails if it is beyond chance, and over this many times its nominal rate.
_MOST_EXCESS = 1.5


def rates_of(called: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The FDP, as the mean of each row's, and the power. With nothing true, the FDP is whether anything was called."""
    fdp = np.sum(called & ~truth, axis=-1) / np.maximum(called.sum(axis=-1), 1)
    return float(fdp.mean()), float(called[truth].mean()) if truth.any() else np.nan


def interval(shares: np.ndarray) -> tuple[float, float]:
    """A 95% interval for the mean of values from 0 to 1 (Gaffke 2005).

    It is the Bayesian bootstrap with one more value, at 0 or at 1. So it is exact for zeros and ones, and a few
    replicates that happen to agree do not make it narrow.
    """
    if not (shares := shares[~np.isnan(shares)]).size:
        return np.nan, np.nan
    weights = np.random.default_rng(0).dirichlet(np.ones(shares.size + 1), 10_000)
    low = weights[:, 1:] @ shares
    return float(np.quantile(low, 0.025)), min(float(np.quantile(low + weights[:, 0], 0.975)), 1.0)


@dataclass(frozen=True, eq=False)
class Audit:
    """The outcome of ``audit``. It is true unless the FDP is clearly over its nominal rate.

    Attributes
    ----------
    table : pandas.DataFrame
        For each ``effect``, the mean ``fdp`` and ``power`` with their 95% intervals, and the usual method's.
    smallest_effect : float
        The effect that is found four times in five, between those that were planted. It is NaN if none is found so
        often, and an upper bound if all are.
    priors : pandas.DataFrame
        For each refit of the real data, its ``calls``, and how many of the fit's it ``lost`` and ``gained``.
    survives : xarray.DataArray
        Whether each place is called by the fit and under every other prior.
    """

    record: xr.Dataset

    @classmethod
    def of(cls, result: xr.DataTree) -> "Audit | None":
        """Take the audit that a result holds, or ``None``."""
        return cls(result[GROUP].to_dataset()) if GROUP in result.children else None

    @cached_property
    def _trials(self) -> pd.DataFrame:
        return pd.DataFrame({name: self.record[f"trial_{name}"].values for name in ("effect", *RATES)})

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for effect, trials in self._trials.groupby("effect"):
            rows.append({"effect": effect, "replicates": len(trials)})
            for name in RATES if self._trials["usual_fdp"].notna().any() else RATES[:2]:
                ends = zip((f"{name}_low", f"{name}_high"), interval(trials[name].to_numpy()), strict=True)
                rows[-1] |= {name: trials[name].mean()} | dict(ends)
        return pd.DataFrame(rows)

    @property
    def smallest_effect(self) -> float:
        rows = self.table.dropna(subset="power")
        if not (enough := np.flatnonzero(rows["power"] >= ENOUGH_POWER)).size:
            return np.nan
        pair = rows.iloc[max(enough[0] - 1, 0) : enough[0] + 1]
        return float(np.interp(ENOUGH_POWER, pair["power"], pair["effect"]))

    @property
    def priors(self) -> pd.DataFrame:
        refits, called = self.record["refit_called"].values, self.record["called"].values
        axes = tuple(range(1, refits.ndim))
        counts = {"calls": refits, "lost": called & ~refits, "gained": refits & ~called}
        names = {"prior": self.record["audit_prior"].values}
        return pd.DataFrame(names | {name: own.sum(axis=axes) for name, own in counts.items()})

    @property
    def survives(self) -> xr.DataArray:
        others = self.record["refit_called"][self.record["audit_prior"] != UNCHANGED]
        return (self.record["called"] & others.all("audit_prior")).rename("survives")

    @property
    def _fdps(self) -> dict[str, tuple[float, float, float]]:
        """The mean and interval of all trials with an effect, and of each effect's."""
        groups = {"with an effect planted": self._trials.dropna(subset="power")}
        for effect, trials in self._trials.groupby("effect"):
            groups["with none" if trials["power"].isna().all() else f"at an effect of {effect:g}"] = trials
        fdps = {name: own["fdp"].to_numpy() for name, own in groups.items() if len(own)}
        return {name: (own.mean(), *interval(own)) for name, own in fdps.items()}

    @property
    def check(self) -> Check:
        """Its figure is the worst that fails, or else those with an effect and with none."""
        fdps, nominal = self._fdps, self.record.attrs["nominal"]
        over = [
            name for name, (mean, low, _) in fdps.items() if low > nominal and mean > _MOST_EXCESS * nominal
        ]
        shown = (
            [max(over, key=lambda name: fdps[name][1])] if over else [n for n in fdps if n.startswith("with")]
        )
        parts = ("{:.0%} ({:.0%} to {:.0%}) ".format(*fdps[name]) + name for name in shown)
        measured = " and ".join(parts)
        figure = (
            f"In data like these, the share of false calls was {measured}, against a nominal {nominal:.0%}"
        )
        advice = (
            "If the model is a paper's, use preset='recommended' (leave out --paper-model). Otherwise quote the "
            "measured rate, or audit again at a stricter fdr (--fdr)."
        )
        return Check("the audit found too many false calls", not over, figure, advice)

    @property
    def cautions(self) -> list[str]:
        """What does not fail the calls, but could change how they are read."""
        found, called = [], int(self.record["called"].sum())
        mean = next(iter(self._fdps.values()))[0]
        if self.check.passed and mean > 2 * self.record.attrs["nominal"]:
            found.append(
                f"{mean:.0%} of the audit's calls were false, but it is too small to be sure of that. Raise replicates "
                "in spatialzoo.audit."
            )
        if called and self.survives.sum() < called / 2:
            found.append(f"The calls rest on the prior. {self.on_priors}")
        if not called and self.priors["calls"].any():
            found.append(f"That nothing is called rests on the prior. {self.on_priors}")
        return found

    @property
    def on_power(self) -> str:
        if (rows := self.table.dropna(subset="power")).empty:
            return "No effect was planted, so the power is unknown."
        unit, least, most = self._unit, rows.iloc[0], rows.iloc[-1]
        if np.isnan(smallest := self.smallest_effect):
            return (
                f"Even an effect of {most['effect']:g}{unit} is found only {most['power']:.0%} of the time."
            )
        if least["power"] >= ENOUGH_POWER:
            return f"Even an effect of {least['effect']:g}{unit} is found {least['power']:.0%} of the time."
        return (
            f"An effect must be about {smallest:.2g}{unit} to be found four times in five; one of {least['effect']:g} "
            f"is found {least['power']:.0%} of the time."
        )

    @property
    def on_priors(self) -> str:
        table = self.priors.set_index("prior")
        changes = table["lost"] + table["gained"]
        if (others := changes.drop(UNCHANGED, errors="ignore")).empty:
            return ""
        called, chance = int(self.record["called"].sum()), changes.get(UNCHANGED, 0)
        tried = count(len(others), "other prior")
        said = f"Of {count(called, 'call')}, {int(self.survives.sum()):,} survive {tried}." if called else ""
        if others.max() <= 2 * chance:
            return f"{said or f'{tried.capitalize()} were tried.'} None matters much more than another seed."
        lost, gained = table.loc[others.idxmax(), ["lost", "gained"]]
        return f"{said} {others.idxmax()} matters most: it drops {count(lost, 'call')} and adds {gained:,}.".strip()

    @property
    def methods(self) -> str:
        """A sentence for a paper."""
        own, sizes = self.record.attrs, ", ".join(f"{effect:g}" for effect in self.table["effect"])
        part = f" on a part of the mask ({own['share']:.0%} of it)" if own["share"] < 1 else ""
        return (
            f"The calls ({own['rule']}) were audited on {count(len(self._trials), 'data set')} with a known truth: "
            f"{own['method']}. The effects were {sizes}{self._unit}. Each set was fitted with the same settings{part}, "
            f"by {own['runs']}."
        )

    @property
    def _unit(self) -> str:
        return f" ({unit})" if (unit := self.record.attrs["unit"]) else ""

    def __bool__(self) -> bool:
        return self.check.passed

    def __repr__(self) -> str:
        columns = [name for name in ("effect", *RATES) if name in self.table]
        table = self.table[columns].to_string(index=False, na_rep="", float_format="{:.3g}".format)
        return "\n".join(filter(None, [str(self.check), self.on_power, self.on_priors, table, self.methods]))
