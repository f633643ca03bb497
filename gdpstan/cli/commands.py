"""One function for each command. Each takes the options that were given, and returns the exit status.

A command imports its own workflow, so that it does not wait for the others'.
"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import gdpstan
from gdpstan.cli.places import DIAGNOSTICS_FAILED, DONE, Target, arguments_of, read_sources
from gdpstan.errors import InputError, MachineError
from gdpstan.interface import BACKTEST, FIT, REVISIONS, SCENARIO, SIMULATE, UPDATE
from gdpstan.models import spec_named
from gdpstan.notices import Notice, note, warn
from gdpstan.report import long_run
from gdpstan.report.answer import BAND
from gdpstan.report.grid import grid_text
from gdpstan.report.words import assumption_as_typed, counted, listing
from gdpstan.workflow import layouts


def fit(**given: Any) -> int:
    from gdpstan.workflow.fitting import fit_with

    arguments = arguments_of(FIT, given)
    target = Target(spec_named(arguments["model"]).name, arguments.given, layouts.RUN).checked(*arguments.files)
    run = fit_with(arguments)
    target.save(run)
    return DIAGNOSTICS_FAILED if run.problems else DONE


def update(**given: Any) -> int:
    from gdpstan.workflow.updating import update_with

    arguments = arguments_of(UPDATE, given)
    target = _target_outside(arguments["run"], "update", arguments.given).checked(*arguments.files)
    updated = update_with(arguments)
    target.save(updated)
    return DIAGNOSTICS_FAILED if updated.problems else DONE


def scenario(run: str, assume: list[str], **options: Any) -> int:
    target = _target_outside(run, "scenario", options).checked()
    imagined = gdpstan.scenario(run, assume, **SCENARIO.for_python(options))
    target.save(imagined)
    return DIAGNOSTICS_FAILED if imagined.problems else DONE


def _target_outside(run: str, command: str, options: dict[str, Any]) -> Target:
    from gdpstan.workflow.run_folder import require_name

    target = Target(command, options, layouts.RUN)
    require_name(run)
    if target.is_inside(run):
        raise InputError(Notice("out-inside-run", run=str(run), command=command))
    return target


def backtest(**given: Any) -> int:
    from gdpstan.workflow.backtesting import backtest_with
    from gdpstan.workflow.executors import dask_executor

    arguments = arguments_of(BACKTEST, given)
    scheduler = arguments["scheduler"]
    target = Target("backtest", arguments.given)
    with target.claimed() as folder, dask_executor(scheduler) if scheduler else nullcontext() as executor:
        try:
            result = backtest_with(replace(arguments, given=arguments.given | {"out": folder, "executor": executor}))
        except KeyboardInterrupt:
            if (folder / "blocks").exists():
                note(Notice("resume-backtest-hint", folder=str(folder)))
            raise
    print(f"{result}\n\nReport: {folder / 'report.html'}")
    return DIAGNOSTICS_FAILED if result.info["unmixed"] else DONE


def compare(runs: list[str], **options: Any) -> int:
    records = [Path(run) / name for run in runs for name in ("run.json", "backtest.json")]
    target = Target("compare", options, layouts.COMPARISON).checked(*records)
    comparison = gdpstan.compare(*runs)
    target.save(comparison)
    return DIAGNOSTICS_FAILED if comparison.verdict == "not mixed" else DONE


def growth(run: str, earlier: str | None = None, later: str | None = None, every: int | None = None) -> int:
    loaded = gdpstan.load(run)
    details = loaded.details
    if every is None and earlier is not None and later is not None:
        heading = f"True growth from {earlier} to {later}"
        text = grid_text(loaded.growth_between(earlier, later)[["growth", *BAND, "p_positive"]])
    elif every is not None and earlier is None:
        heading = f"True growth between spans of {counted(every, 'year')}"
        table = loaded.growth_every(every)
        text = f"{grid_text(long_run.side_by_side(table), long_run.SPAN_HEADINGS)}\n{long_run.spans_note(table)}"
    else:
        raise InputError(Notice("growth-needs-periods"))
    if details.assumed:
        heading += f" in a scenario that assumes {listing(map(assumption_as_typed, details.assumed))}"
    if details.is_simulated:
        heading += " (simulated data)"
    print(f"{heading}\n{text}")
    note(*spec_named(details.model).presentation.for_run(loaded).caveats)
    warn(*details.diagnostics.problems)
    return DIAGNOSTICS_FAILED if loaded.problems else DONE


def revisions(**options: Any) -> int:
    target = Target("revisions", options, layouts.REVISIONS).checked(options["sources"])
    target.save(gdpstan.revisions(read_sources(options), **REVISIONS.for_python(options)))
    return DONE


def replicate(paper: str, **options: Any) -> int:
    from gdpstan.replicate import replicate as run_replications

    studies = run_replications(paper, **options)
    print("\n\n".join(map(str, studies)))
    return DIAGNOSTICS_FAILED if any(study.unmixed for study in studies) else DONE


def simulate(model: str, **options: Any) -> int:
    target = Target(f"simulated-{model}", options, layouts.SIMULATION).checked()
    simulation = gdpstan.simulate(model, **SIMULATE.for_python(options))
    with target.claimed() as folder:
        simulation.save(folder, overwrite=target.overwrite)
    flags = "".join(f" --{Path(file).stem} {folder / file}" for file in simulation.files)
    for name, value in simulation.options.items():
        flag = f" --{name.replace('_', '-')}"
        if value is True:
            flags += flag
        elif isinstance(value, str):
            flags += f"{flag} {value}"
    print(f"Simulated data, their truth and their parameters are in {folder}. To fit them:")
    print(f"  gdpstan fit {model} {folder / 'data.csv'}{flags}")
    return DONE


def data_show(**options: Any) -> int:
    from gdpstan.cli import data_show

    return data_show.data_show(**options)


def data_fetch(collection: str | None = None, economy: str | None = None, out: str | None = None) -> int:
    from gdpstan.reader import fetch, oecd

    if economy and collection == "papers":
        raise InputError(Notice("economy-not-wanted", economy=economy))
    if collection == "papers":
        from gdpstan.replicate import sources

        papers = sources.Sources(sources.data_folder(out))
        failures = papers.fetch_missing([*sources.downloads(), sources.GDP_PLUS_PLUS])
        folder = papers.folder
        paths = [papers.path(file) for file in sources.downloads() if papers.has(file)]
    elif collection == "oecd":
        folder = Path(out) if out else fetch.default_folder()
        paths, failures = oecd.fetch_economy(folder, economy)
    elif collection is None:
        folder = Path(out) if out else fetch.default_folder()
        items = fetch.catalogue()
        failures = fetch.fetch(folder, items)
        paths = [folder / item.file for item in items if item not in failures]
    else:
        raise InputError(Notice("nothing-to-fetch", collection=collection))
    for path in paths:
        print(path)
    if failures:
        raise MachineError(fetch.not_fetched(folder, failures))
    return DONE


def doctor() -> int:
    from gdpstan.engine.health import examine
    from gdpstan.workflow.sampling import all_programs

    findings = examine(all_programs())
    for finding in findings:
        print(f"{'FAULT' if finding.is_fault else 'ok':6}{finding.subject:23}{finding.text}")
    return int(any(finding.is_fault for finding in findings))
