"""The commands and their options. Nothing slow is imported here."""

from argparse import SUPPRESS, ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any

from gdpstan import __version__
from gdpstan.models import MODELS
from gdpstan.options import Options, Sample

PAPERS = ("historical-accounts", "gdpplus", "news-noise", "solera")

_STATUSES = (
    "exit status: 0 done; 1 the toolchain or the machine failed; 2 bad usage or input;\n"
    "3 the results are written, but the sampler's diagnostics failed"
)


def _command(commands: Any, name: str, function: str, summary: str, *examples: str) -> ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="examples:\n" + "\n".join(f"  gdpstan {example}" for example in examples),
        formatter_class=RawDescriptionHelpFormatter,
        argument_default=SUPPRESS,
        allow_abbrev=False,
    )
    parser.set_defaults(command=function)
    return parser


def _sources(parser: ArgumentParser, *, optional: bool = False) -> None:
    remark = "; with none, a bundled example" if optional else ""
    parser.add_argument("sources", nargs="*" if optional else "+", metavar="SOURCE", help=f"FILE or NAME=FILE{remark}")
    add = parser.add_argument_group("where a file is ambiguous").add_argument
    add("--sheet", help="a workbook's sheet; FILE#SHEET chooses for one file")
    add("--encoding", help="such as cp1251")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--date-order", choices=("dmy", "mdy"), help="for dates such as 01/04/2008")


def _output(parser: ArgumentParser, *, seed: bool = True, default: str = "a new folder under runs/") -> None:
    parser.add_argument("--out", metavar="DIR", help=f"where to write (default: {default})")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in --out")
    if seed:
        parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same numbers (default: 1)")


def _flags(group: Any, records: Mapping[str, type[Sample]], *, besides: type[Sample] | None = None) -> None:
    """A flag for each field of these records, by the name of their model. Its help has what each model adds."""
    declared: dict[str, dict[Field, list[str]]] = {}
    for owner, record in records.items():
        for one in fields(record):
            if besides is None or one not in fields(besides):
                declared.setdefault(one.name, {}).setdefault(one, []).append(owner)
    for name, owners in declared.items():
        meanings = [f"{', '.join(own)}: " * all(own) + one.metadata["meaning"] for one, own in owners.items()]
        group.add_argument(
            f"--{name.replace('_', '-')}", help="; ".join(meanings), **next(iter(owners)).metadata["flag"]
        )


def _model(parser: ArgumentParser, models: list[str]) -> None:
    parser.add_argument("model", choices=models, metavar="MODEL", help=", ".join(models))
    _sources(parser, optional=True)
    _flags(parser.add_argument_group("sample"), {"": Sample})
    group = parser.add_argument_group("model")
    _flags(group, {"": Options} | {name: MODELS[name].options for name in models}, besides=Sample)
    group.add_argument("--forecast", type=int, metavar="N", help="periods to forecast")
    add = parser.add_argument_group("sampler").add_argument
    add(
        "--sampler",
        choices=("hmc", "laplace", "gibbs", "metropolis", "mle"),
        help="laplace is a quick, approximate fit (default: hmc)",
    )
    add("--chains", type=int, metavar="N", help="default: 4")
    add("--warmup", type=int, metavar="N", help="iterations to discard in each chain")
    add("--draws", type=int, metavar="N", help="draws to keep from each chain")
    add("--thin", type=int, metavar="N", help="gibbs and metropolis: sweeps for each draw kept")
    add("--adapt-delta", type=float, metavar="P", help="hmc: nearer 1 takes smaller steps")
    add(
        "--engine",
        choices=("cmdstan", "stanli"),
        help="default: cmdstan where it works, or else stanli, which needs no compiler",
    )
    _output(parser)


def _fitting_commands(commands: Any) -> None:
    vintages = "gdp=gdp_vintages.csv gdi=gdi_vintages.csv"
    parser = _command(
        commands, "fit", "fit", "estimate true GDP",
        "fit gdpplus", f"fit news-noise {vintages} --start 2002Q4 --end 2017Q1",
        "fit components england.csv --weights shares.csv",
        "fit monthly gdp=GDPC1.csv fred_md.csv --indicators PAYEMS,INDPRO --start 1985Q1",
    )  # fmt: skip
    _model(parser, list(MODELS))

    parser = _command(
        commands, "update", "update", "take in a new release at a run's parameters: what moved, and why",
        f"update runs/news-noise-1 {vintages}",
    )  # fmt: skip
    parser.add_argument("run", metavar="RUN", help="a run folder; it is not changed")
    _sources(parser)
    parser.add_argument("--as-of", metavar="VINTAGE", help="the last vintage that may be seen")
    parser.add_argument("--end", metavar="PERIOD", help="the last period (default: the data's)")
    parser.add_argument(
        "--volatile", metavar="auto|none|FIRST:LAST", help="periods to mark besides the run's (default: as the run)"
    )
    parser.add_argument("--forecast", type=int, metavar="N", help="periods to forecast")
    _output(parser)

    parser = _command(
        commands, "backtest", "backtest", "score a model in real time, beside its rivals",
        f"backtest gdpplus {vintages} --first-vintage 2005-01 --last-vintage 2019-12 --against survey=spf.xlsx",
    )  # fmt: skip
    _model(parser, [name for name, spec in MODELS.items() if spec.has_backtest])
    add = parser.add_argument_group("backtest (the same --out resumes)").add_argument
    add("--first-vintage", metavar="VINTAGE", help="where to begin (default: take the last 24 vintages)")
    add("--last-vintage", metavar="VINTAGE", help="where to stop; outcomes still come from all the data up to --as-of")
    add("--step", type=int, metavar="N", help="use every Nth vintage (default: 1)")
    add(
        "--refit-every",
        type=int,
        metavar="N",
        help="fit at every Nth of those, and update between (default: 12)",
    )
    add("--period", help="the period to follow through time")
    add(
        "--against",
        action="append",
        metavar="NAME=FILE",
        help="score someone else's dated forecasts too, which are compounded annual rates unless the file says "
        "otherwise; repeat the flag for each forecaster",
    )
    add("--published", metavar="FILE", help="another estimate's vintages, such as the published GDPplus")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _question_commands(commands: Any) -> None:
    parser = _command(
        commands,
        "compare",
        "compare",
        "show where runs disagree, or which of several backtests did best",
        "compare runs/hmc runs/gibbs",
        "compare runs/backtest-1 runs/backtest-2 runs/backtest-3",
    )
    parser.add_argument("runs", nargs="+", metavar="FOLDER", help="two or more runs, or two or more backtests")
    _output(parser, seed=False)

    parser = _command(
        commands, "growth", "growth", "growth between two periods or spans, with its interval",
        "growth runs/components-1 1300 1700", "growth runs/components-1 1340:1347 1350:1359",
    )  # fmt: skip
    parser.add_argument("run", metavar="RUN")
    parser.add_argument("earlier", metavar="FROM", help="a period, or FIRST:LAST for the mean of a span")
    parser.add_argument("later", metavar="TO")

    parser = _command(
        commands, "revisions", "revisions", "size, bias and predictability of revisions",
        "revisions gdp=gdp_vintages.csv --start 2002Q4 --end 2019Q4",
    )  # fmt: skip
    _sources(parser)
    _flags(group := parser.add_argument_group("sample"), {"": Sample})
    group.add_argument("--releases", nargs="+", metavar="NAME=MONTHS", help="such as gdp=1,3,12,24 gdi=first,12,24")
    _output(parser, seed=False)
    parser.add_argument("--seed", type=int, metavar="N", help="has no effect: nothing here is random")

    parser = _command(
        commands, "replicate", "replicate", "rebuild a paper's tables and figures", "replicate all --data DIR"
    )
    parser.add_argument("paper", choices=(*PAPERS, "all"), metavar="NAME", help=", ".join((*PAPERS, "all")))
    parser.add_argument("--data", metavar="DIR", help="default: GDPSTAN_DATA, then what `data fetch` filled")
    parser.add_argument("--out", metavar="DIR", help="finished fits there are reused (default: runs/replications)")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 1")
    parser.add_argument("--quick", action="store_true", help="short chains and few vintages, to try the code")


def _data_commands(commands: Any) -> None:
    parser = _command(commands, "simulate", "simulate", "data with a known truth", "simulate news-noise --measures 3")
    parser.add_argument("model", choices=MODELS, metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("--periods", type=int, metavar="N")
    parser.add_argument("--measures", type=int, metavar="N", help="measures or sectors, from 1 to 3")
    parser.add_argument("--variant", help="Which form of the model to simulate, such as revisions or paper for solera.")
    parser.add_argument("--stochastic-volatility", action="store_true", help="with variances that change over time")
    _output(parser)

    examples = "data show gdp_vintages.csv", "data fetch"
    data = _command(commands, "data", "", "see how files are read, or fetch US data", *examples)
    actions = data.add_subparsers(required=True, metavar="ACTION")
    parser = _command(
        actions, "show", "data_show", "say how files were understood, and draw the revisions", examples[0]
    )
    _sources(parser)
    parser.add_argument("--find", metavar="TEXT", help="only the series with this code, or these words in their title")
    parser.add_argument("--csv", action="store_true", help="print series,period,vintage,value and nothing else")
    parser.add_argument("--as-of", metavar="VINTAGE", help="the last vintage to show")
    _output(parser, seed=False)
    parser = _command(actions, "fetch", "data_fetch", "download current US data from the publishers", examples[1])
    parser.add_argument("--out", metavar="DIR", help="default: gdpstan's folder for your data")

    _command(commands, "doctor", "doctor", "the state of the toolchain, and how to mend it", "doctor")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="gdpstan",
        description="True GDP, with honest uncertainty, from measures that disagree and get revised.",
        epilog=f"example:\n  gdpstan fit gdpplus\n\n{_STATUSES}",
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gdpstan {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _fitting_commands(commands)
    _question_commands(commands)
    _data_commands(commands)
    return parser
