"""How an audit is shown."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spatialzoo.core.style import BLUE, GREY, ORANGE
from spatialzoo.stats.audit import ENOUGH_POWER, RATES, UNCHANGED, Audit
from spatialzoo.views import Section, literal
from spatialzoo.views.canvas import WIDTH


def sections(audit: Audit) -> list[Section]:
    table, usual = audit.table, audit.record.attrs["usual"]
    shown = table[["effect", "replicates"]].copy()
    for name in (name for name in RATES if name in table):
        figures = table[[name, f"{name}_low", f"{name}_high"]].itertuples(index=False)
        title = name.replace("usual_", f"{usual}: ").replace("fdp", "FDP")
        shown[title] = [
            None if pd.isna(own[0]) else "{:.0%} ({:.0%} to {:.0%})".format(*own) for own in figures
        ]
    text = (
        f"{audit.check.figure}. {audit.on_power} The false discovery proportion (FDP) is the share of calls that were "
        "false, and the power is the share of what was planted that was called. With no effect, the FDP is how often "
        "anything was called. Intervals are 95%."
    )
    found = [Section("How often are calls right in data like these?", text, draw(audit), shown)]
    if audit.on_priors:
        text = f"{audit.on_priors} The row '{UNCHANGED}' shows what another seed alone does to a refit of this length."
        found.append(Section("Do the calls depend on the prior?", text, table=audit.priors))
    return found


def draw(audit: Audit) -> Figure:
    figure, table, about = Figure(figsize=(WIDTH, 3.0), layout="constrained"), audit.table, audit.record.attrs
    methods = {"": ("This model", BLUE), "usual_": (about["usual"][:1].upper() + about["usual"][1:], ORANGE)}
    panels = {
        "fdp": ("Calls that are false", about["nominal"]),
        "power": ("Effects that are found", ENOUGH_POWER),
    }
    apart = 0.012 * (table["effect"].max() - table["effect"].min())
    for ax, (rate, (title, mark)) in zip(figure.subplots(1, 2, sharex=True), panels.items(), strict=True):
        ax.axhline(mark, color=GREY, linestyle="--", linewidth=1, label="Nominal rate; four in five")
        for side, (prefix, (label, colour)) in zip((-apart, apart), methods.items(), strict=True):
            if (name := prefix + rate) in table:
                ax.plot(
                    at := table["effect"] + side, table[name], "o-", color=colour, label=label, markersize=4
                )
                ax.vlines(at, table[f"{name}_low"], table[f"{name}_high"], color=colour, alpha=0.5)
        ax.set(title=title, ylim=(-0.03, 1.03), xticks=table["effect"])
        ax.set_xlabel(literal(f"Planted effect ({about['unit']})" if about["unit"] else "Planted effect"))
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def tables(audit: Audit) -> dict[str, pd.DataFrame]:
    """``audit_calls`` has each place that the fit or any refit calls."""
    if not audit.on_priors:
        return {"audit": audit.table}
    refits = audit.record["refit_called"].to_dataset("audit_prior")
    places = audit.record[["called"]].assign(survives=audit.survives).assign(refits.data_vars)
    frame = places.to_dataframe(list(audit.survives.dims))
    calls = frame[frame[list(places.data_vars)].any(axis=1)].reset_index()
    return {"audit": audit.table, "audit_priors": audit.priors, "audit_calls": calls}
