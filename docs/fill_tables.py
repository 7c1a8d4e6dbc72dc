"""Write the manual's measured tables from docs/results.json, after taking in any runs' folders that are named.

A run is of ``validate --level full``, or of ``benchmark``.

A table stands between ``<!-- table: MODEL STUDY ... -->`` and ``<!-- end -->``. MODEL may be ``*``. With no more lines,
the comment gives the study's whole table. Otherwise each line is ``Heading: format``, or one of these:

- ``where: query`` keeps some rows.
- ``by: column, ...`` makes one row of each group. A format can then ask for a column's ``.min``, ``.max``, ``.mean``,
  ``.sum``, ``.size``, ``.span`` or ``.tally``.
- ``across: column`` gives each of that column's values a column of its own, filled by the last format.
- ``names: {"value": "name", ...}`` gives some values other names.

A figure within a line stands between ``<!-- figure: MODEL STUDY ... where QUERY: FORMAT -->`` and ``<!-- end -->``.
All the rows that the query keeps are one group, and the query may be left out.
"""

import json
import re
import shutil
import sys
from pathlib import Path
from typing import Any

import pandas as pd

DOCS = Path(__file__).parent
RESULTS = DOCS / "results.json"
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
_MARKED = re.compile(r"(<!-- table: (.*?)-->\n).*?(<!-- end -->)", re.DOTALL)
_FIGURE = re.compile(r"(<!-- figure: (.*?)(?: where (.*?))?: (.*?) -->).*?(<!-- end -->)")


class Column:
    """A group's values, as a format sees them. On its own it is the first."""

    def __init__(self, values: pd.Series) -> None:
        self.values = values

    def __format__(self, spec: str) -> str:
        value = self.values.iloc[0]
        if pd.isna(value):
            return "–"
        if str(value) in ("True", "False"):
            return "yes" if value else "no"
        return format(
            value, spec or ("" if isinstance(value, str) else ",.0f" if abs(value) >= 1000 else ".3g")
        )

    def __getattr__(self, name: str) -> Any:
        if name == "span":
            return " to ".join(dict.fromkeys((f"{self.min}", f"{self.max}")))
        if name == "tally":
            return ", ".join(f"{number} {value}" for value, number in self.values.value_counts().items())
        return Column(pd.Series([self.values.agg(name)]))


def rows_of(results: dict[str, Any], source: str, where: str | None) -> pd.DataFrame:
    model, *names = source.split()
    studies = [study for study in results["studies"] if model in ("*", study["model"])]
    if missing := set(names) - {study["name"] for study in studies}:
        raise LookupError(f"{RESULTS.name} has no study {', '.join(sorted(missing))} of {model}.")
    chosen = (s for s in studies if s["name"] in names)
    rows = pd.DataFrame([{"model": study["model"]} | row for study in chosen for row in study["table"]])
    if (rows := rows.query(where) if where else rows).empty:
        raise LookupError(f"No row of {source} has {where}.")
    return rows


def table_of(results: dict[str, Any], comment: str) -> str:
    first, *lines = comment.strip().splitlines()
    formats = dict(line.split(": ", 1) for line in lines)
    where, by, across, names = (formats.pop(key, None) for key in ("where", "by", "across", "names"))
    rows = rows_of(results, first, where).replace(json.loads(names or "{}"))
    formats = formats or {
        name.replace("_", " ").capitalize(): f"{{{name}}}" for name in rows if name != "model"
    }
    spread = formats.popitem() if across else None
    body = []
    for _, group in rows.groupby(by.split(", ") if by else rows.index, sort=False):
        cells = {heading: _cell(text, group) for heading, text in formats.items()}
        for value, part in group.groupby(across, sort=False) if spread else ():
            cells[spread[0].format(value)] = _cell(spread[1], part)
        body.append(cells)
    table = pd.DataFrame(body).fillna("")
    lines = [f"| {' | '.join(row)} |\n" for row in (table.columns, *table.to_numpy())]
    return "".join(["\n", lines[0], "|---" * table.shape[1] + "|\n", *lines[1:], "\n"])


def _cell(text: str, group: pd.DataFrame) -> str:
    return text.format(**{name: Column(values) for name, values in group.items()}).replace("|", r"\|")


def filled(page: str, results: dict[str, Any]) -> str:
    page = _FIGURE.sub(
        lambda found: found[1] + _cell(found[4], rows_of(results, found[2], found[3])) + found[5], page
    )
    return _MARKED.sub(lambda found: found[1] + table_of(results, found[2]) + found[3], page)


def take_in(folder: Path) -> None:
    """Its finished studies replace their namesakes, and its pictures those in docs/figures."""
    run = json.loads((folder / "results.json").read_text())
    if run["title"].endswith("(quick)"):
        raise SystemExit(f"The manual gives the full level's figures, and {folder} holds: {run['title']}.")
    earlier = json.loads(RESULTS.read_text())["studies"] if RESULTS.exists() else []
    kept = ("model", "name", "seconds", "targets", "table")
    studies = {
        (s["model"], s["name"]): {key: s[key] for key in kept}
        for s in earlier + run["studies"]
        if "table" in s
    }
    listed = ",\n".join(map(json.dumps, studies.values()))
    RESULTS.write_text(f'{{"versions": {json.dumps(run["versions"])}, "studies": [\n{listed}\n]}}\n')
    for name in {name for page in PAGES for name in re.findall(r"figures/([\w-]+\.png)", page.read_text())}:
        if (picture := folder / "pictures" / name).exists():
            shutil.copy(picture, DOCS / "figures" / name)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        take_in(Path(argument))
    for path in PAGES:
        path.write_text(filled(path.read_text(), json.loads(RESULTS.read_text())))
