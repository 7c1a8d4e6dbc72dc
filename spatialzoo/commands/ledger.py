"""A folder of studies' results: ``results.json``, ``pictures/`` and ``report.html``, and what is needed to resume."""

import json
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from spatialzoo.core.atomic import replacing
from spatialzoo.errors import InputError, count
from spatialzoo.reporting.html import write_page
from spatialzoo.results.assemble import library_versions
from spatialzoo.validation.harness.study import Outcome, png_of

type Record = dict[str, Any]


class Ledger:
    """``results.json`` lists every study from the start, and is rewritten as each one ends."""

    def __init__(self, folder: Path, title: str, resume: bool, force: bool) -> None:
        self.folder, self.afresh, self.path = folder, force or not resume, folder / "results.json"
        self.results: Record = {"title": title, "versions": library_versions(), "sittings": 0, "studies": []}
        if resume:
            self._reopen()
        elif not force and (self.path.exists() or (folder / "report.html").exists()):
            raise InputError(
                f"{folder} holds results. Pass --resume to go on with them or --force to replace them, "
                "or choose another --out."
            )

    def _reopen(self) -> None:
        try:
            earlier = json.loads(self.path.read_text())
            title, versions = earlier["title"], earlier["versions"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{self.folder} holds no run that can be resumed; leave out --resume."
            ) from error
        if title != self.results["title"]:
            raise InputError(f"{self.folder} holds another kind of run: {title}.")
        if changed := [name for name, now in self.results["versions"].items() if versions.get(name) != now]:
            raise InputError(
                f"The run in {self.folder} was made with other versions of {', '.join(changed)}."
            )
        self.results = earlier

    def begin(self, command: str, headings: list[Record]) -> list[Record]:
        """Returns those that have yet to run."""
        self.results.setdefault("command", command)
        self.results["sittings"] += 1
        for heading in headings:
            if (record := self._find(heading)) is None:
                self.results["studies"].append(record := {})
            if self.afresh or not record:
                record.clear()
                record |= heading | {"skipped": "", "seconds": 0.0}
                shutil.rmtree(self.journal(heading), ignore_errors=True)
        self._save()
        return [heading for heading in headings if "table" not in (self._find(heading) or {})]

    def _find(self, heading: Record) -> Any:
        key = heading["model"], heading["name"]
        return next((own for own in self.results["studies"] if (own["model"], own["name"]) == key), None)

    def journal(self, heading: Record) -> Path:
        return self.folder / ".unfinished-studies" / f"{heading['model']}-{heading['name']}"

    def add_time(self, heading: Record, seconds: float) -> None:
        self._find(heading)["seconds"] += seconds
        self._save()

    def record(self, heading: Record, outcome: Outcome | None, notes: dict[str, str]) -> None:
        record = self._find(heading)
        record |= {"skipped": "", "error": ""} | notes
        if outcome is not None:
            record["pictures"] = {}
            for number, (caption, picture) in enumerate(outcome.pictures.items(), 1):
                name = f"pictures/{heading['model']}-{heading['name']}-{number}.png"
                record["pictures"][caption] = name
                with replacing(self.folder / name) as scratch:
                    scratch.write_bytes(png_of(picture))
            record["targets"] = {target: bool(met) for target, met in outcome.targets.items()}
            record["table"] = json.loads(outcome.table.to_json(orient="records", double_precision=15))
        self._save()
        if not record["error"]:
            shutil.rmtree(self.journal(heading), ignore_errors=True)

    @property
    def missed(self) -> list[str]:
        lines = []
        for record in self.results["studies"]:
            own = [target for target, met in record.get("targets", {}).items() if not met]
            if record.get("error"):
                own.append(f"it broke, with {record['error']}")
            lines += [f"{record['model']}, {record['name']}: {what}" for what in own]
        return lines

    @property
    def finished(self) -> bool:
        return all("error" in record for record in self.results["studies"])

    @property
    def passed(self) -> bool:
        """A run in which every study was skipped has shown nothing."""
        has_run = any("table" in record for record in self.results["studies"])
        return self.finished and not self.missed and has_run

    @property
    def finding(self) -> str:
        studies = self.results["studies"]
        targets = [met for record in studies for met in record.get("targets", {}).values()]
        others = {
            "skipped": sum(bool(record["skipped"]) for record in studies),
            "that broke": sum(bool(record.get("error")) for record in studies),
            "not yet run": sum("error" not in record for record in studies),
        }
        rest = "".join(f" Studies {state}: {number}." for state, number in others.items() if number)
        return f"Met {sum(targets)} of {count(len(targets), 'target')}.{rest}"

    def _save(self) -> None:
        self.results |= {"finished": self.finished, "passed": self.passed, "missed": self.missed}
        with replacing(self.path) as scratch:
            scratch.write_text(json.dumps(self.results, indent=1))

    def write_report(self) -> Path:
        if (journals := self.folder / ".unfinished-studies").is_dir() and not any(journals.iterdir()):
            journals.rmdir()
        models = list(dict.fromkeys(record["model"] for record in self.results["studies"]))
        studies = [
            record | {"frame": pd.DataFrame(record.get("table", [])), "images": self._images(record)}
            for record in sorted(self.results["studies"], key=lambda record: models.index(record["model"]))
        ]
        values = self.results | {"studies": studies, "finding": self.finding}
        return write_page("studies.html", self.folder / "report.html", **values).absolute()

    def _images(self, record: Record) -> dict[str, bytes]:
        paths = {caption: self.folder / name for caption, name in record.get("pictures", {}).items()}
        return {caption: path.read_bytes() for caption, path in paths.items() if path.exists()}
