"""One function for each command. Each takes the options that were given, and returns the exit status."""

import logging
import sys
from contextlib import nullcontext
from itertools import count
from pathlib import Path
from typing import Any

import gdpstan
from gdpstan.data import fetch
from gdpstan.data.series import Data
from gdpstan.data.units import apparent_units
from gdpstan.errors import InputError, MachineError
from gdpstan.report.tables import as_text, table_text
from gdpstan.workflow.output import check_output, output_folder

log = logging.getLogger(__name__)

DONE, DIAGNOSTICS_FAILED = 0, 3
_DIALECT = ("sheet", "encoding", "decimal", "date_order")


class _Target:
    """Where a command will write. It is checked before the work, and a default name is chosen after it."""

    def __init__(self, stem: str, options: dict[str, Any]) -> None:
        self._stem, self._out, self.overwrite = (
            stem,
            options.pop("out", None),
            options.pop("overwrite", False),
        )

    @property
    def folder(self) -> Path:
        numbered = (Path("runs") / f"{self._stem}-{number}" for number in count(1))
        return Path(self._out) if self._out else next(folder for folder in numbered if not folder.exists())

    def checked(self, *inputs: str) -> "_Target":
        for path in inputs:
            if Path(path).resolve().is_relative_to(self.folder.resolve()):
                raise InputError(f"{self.folder} holds {path}, which this command reads. Choose another --out.")
        check_output(self.folder, self.overwrite)
        return self

    def save(self, result: Any) -> None:
        folder = self.folder
        result.save(folder, overwrite=self.overwrite)
        print(f"{result}\n\nReport: {folder / 'report.html'}")


def _files(options: dict[str, Any]) -> list[str]:
    named = [str(options[name]) for name in ("priors", "weights", "calendar") if name in options]
    return [source.split("=", 1)[-1] for source in options.get("sources", [])] + named


def _read(options: dict[str, Any]) -> Data:
    return gdpstan.read(options.pop("sources"), **{name: options.pop(name) for name in _DIALECT if name in options})


def _read_if_given(options: dict[str, Any]) -> Data | None:
    if options.get("sources"):
        return _read(options)
    options.pop("sources", None)
    return None


def fit(model: str, **options: Any) -> int:
    target = _Target(model, options).checked(*_files(options))
    run = gdpstan.fit(model, _read_if_given(options), **options)
    target.save(run)
    return DIAGNOSTICS_FAILED if run.problems else DONE


def update(run: str, **options: Any) -> int:
    target = _Target("update", options).checked(run, *_files(options))
    if target.folder.resolve().is_relative_to(Path(run).resolve()):
        raise InputError(f"{target.folder} is inside the run, which an update never changes. Choose another --out.")
    updated = gdpstan.update(run, _read(options), **options)
    target.save(updated)
    return DIAGNOSTICS_FAILED if updated.problems else DONE


def backtest(model: str, scheduler: str | None = None, **options: Any) -> int:
    from gdpstan.workflow.executors import dask_executor

    target, data = _Target("backtest", options), _read_if_given(options)
    folder = target.folder
    with dask_executor(scheduler) if scheduler else nullcontext() as executor:
        try:
            result = gdpstan.backtest(model, data, out=folder, overwrite=target.overwrite, executor=executor, **options)
        except KeyboardInterrupt:
            log.info("To resume, run the same command with --out %s and without --overwrite.", folder)
            raise
    print(f"{result}\n\nReport: {folder / 'report.html'}")
    return DIAGNOSTICS_FAILED if result.info["unmixed"] else DONE


def compare(runs: list[str], **options: Any) -> int:
    target = _Target("compare", options).checked(*runs)
    comparison = gdpstan.compare(*runs)
    target.save(comparison)
    return DIAGNOSTICS_FAILED if comparison.verdict == "not mixed" else DONE


def growth(run: str, earlier: str, later: str) -> int:
    loaded = gdpstan.load(run)
    table = loaded.growth_between(earlier, later)
    print(f"True growth from {earlier} to {later}{' (simulated data)' * loaded.info['is_simulated']}\n{as_text(table)}")
    for problem in loaded.problems:
        log.warning("%s", problem)
    return DIAGNOSTICS_FAILED if loaded.problems else DONE


def revisions(**options: Any) -> int:
    target = _Target("revisions", options).checked(*_files(options))
    target.save(gdpstan.revisions(_read(options), **options))
    return DONE


def replicate(paper: str, **options: Any) -> int:
    from gdpstan.replicate import replicate as run_replications

    studies = run_replications(paper, **options)
    print("\n\n".join(map(str, studies)))
    return DIAGNOSTICS_FAILED if any(study.unmixed for study in studies) else DONE


def simulate(model: str, **options: Any) -> int:
    target = _Target(f"simulated-{model}", options).checked()
    simulation, folder = gdpstan.simulate(model, **options), target.folder
    simulation.save(folder, overwrite=target.overwrite)
    files = {"calendar": "calendar.toml", "weights": "weights.csv"}
    flags = "".join(f" --{name} {folder / files[name]}" for name in simulation.options)
    print(f"Simulated data, their truth and their parameters are in {folder}. To fit them:")
    print(f"  gdpstan fit {model} {folder / 'data.csv'}{flags}")
    return DONE


def data_show(csv: bool = False, as_of: str | None = None, **options: Any) -> int:
    target, files = _Target("data", options), _files(options)
    data = _read(options).as_of(as_of)
    for note in data.notes:
        log.info("%s", note)
    if csv:
        sys.stdout.write("# Simulated data.\n" * data.is_simulated + table_text(data.table))
        return DONE
    from gdpstan.report.data_plot import data_plot
    from gdpstan.report.style import save_figure

    summary = data.summary.assign(units=[apparent_units(one) or "unclear" for one in data.series])
    folder = target.checked(*files).folder
    with output_folder(folder, target.overwrite) as stage:
        save_figure(data_plot(data), stage / "data.png")
    print("The data are simulated.\n" * data.is_simulated + f"{as_text(summary)}\n\nPicture: {folder / 'data.png'}")
    return DONE


def data_fetch(out: str | None = None) -> int:
    folder = Path(out) if out else fetch.default_folder()
    outcomes = fetch.fetch(folder, fetch.catalogue())
    for file in (file for file, failure in outcomes.items() if failure is None):
        print(folder / file)
    if failures := [f"{file}: {failure}" for file, failure in outcomes.items() if failure]:
        raise MachineError("\n  ".join(["These were not fetched, and any earlier copies are unchanged.", *failures]))
    return DONE


def doctor() -> int:
    from gdpstan.engine.build import Program
    from gdpstan.engine.health import examine
    from gdpstan.models import MODELS

    findings = examine(Program(model.program, model.has_kernel) for model in MODELS.values())
    for finding in findings:
        print(f"{'FAULT' if finding.is_fault else 'ok':6}{finding.subject:17}{finding.text}")
    return int(any(finding.is_fault for finding in findings))
