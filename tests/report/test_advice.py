"""Every flag that a message recommends is one that the reader can give. The data are simulated."""

import ast
import logging
import re
import shlex
from pathlib import Path

import pytest
from helpers import BRIEF, BRIEF_FLAGS
from results import KINDS, result

import gdpstan
from gdpstan.cli.parser import build_parser
from gdpstan.errors import InputError
from gdpstan.report.advice import Advice, commands_of, flags_in

PACKAGE = Path(gdpstan.__file__).parent
COMMANDS = dict(commands_of(build_parser()))
ACTIONS = {flag: action for parser in COMMANDS.values() for flag, action in parser._option_string_actions.items()}
OTHER_PROGRAMS = re.compile(r"\b(pip|conda|xcode-select|make|dask|apt|apt-get|brew)\b[^`.;]*")
ENGLISH = {"for", "or", "and", "to", "is", "if", "in", "with", "was", "has", "takes", "needs", "says", "must", "as"}
ENGLISH |= {"does", "cannot", "only", "the", "gives", "names", "applies", "that", "which", "can", "would"}
SENDS_TO_FIT = re.compile(r"\b(re)?fit\b", re.IGNORECASE)


def texts_in(source):
    """Its strings that have several words, without docstrings. What is filled in later stands as X."""
    tree = ast.parse(source)
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    pieces = {piece for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for piece in node.values}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            text = "".join(piece.value if isinstance(piece, ast.Constant) else "X" for piece in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings | pieces:
            text = node.value
        else:
            continue
        if " " in text.strip() and flags_in(text := OTHER_PROGRAMS.sub("", text)):
            yield text


MESSAGES = {
    text: file.relative_to(PACKAGE).as_posix()
    for file in PACKAGE.rglob("*.py")
    for text in texts_in(file.read_text(encoding="utf-8"))
}


def faults(message):
    """Flags that no command has, or not the one that the message names, and choices that a flag does not offer."""
    found = [flag for flag in flags_in(message) if flag not in ACTIONS and flag != "--version"]
    for name, parser in COMMANDS.items():
        for typed in re.findall(rf"`gdpstan {name} [^`]*`", message):
            found += [f"{name} {flag}" for flag in flags_in(typed) if flag not in parser._option_string_actions]
    for flag, word in re.findall(r"(--[a-z-]+) ([a-z][a-z-]*)\b", message):
        choices = flag in ACTIONS and ACTIONS[flag].choices
        if choices and word not in choices and word not in ENGLISH:
            found.append(f"{flag} {word}")
    return found


def test_every_recommended_flag_and_choice_exists():
    assert len(MESSAGES) > 100
    assert not [(place, found) for message, place in MESSAGES.items() if (found := faults(message))]


def test_planted_faults_are_found():
    source = 'x = f"Give --strat {x}, --sampler nuts or `gdpstan update RUN --start 1`."'
    (message,) = texts_in(source)
    assert faults(message) == ["--strat", "update --start", "--sampler nuts"]


def unusable(printed, command):
    """The flags that this command would refuse, where the text does not say which command to give them to."""
    lacking = [flag for flag in flags_in(printed) if flag in ACTIONS]
    lacking = [flag for flag in lacking if flag not in COMMANDS[command]._option_string_actions]
    sentences = re.split(r"(?<=[.?])\s+(?=[A-Z`])|\n", printed)

    def is_explained(flag):
        owners = [name for name, parser in COMMANDS.items() if flag in parser._option_string_actions]
        return any(
            any(f"gdpstan {owner}" in sentence for owner in owners) or "fit" in owners and SENDS_TO_FIT.search(sentence)
            for sentence in sentences
            if flag in flags_in(sentence)
        )

    return [flag for flag in lacking if not is_explained(flag)]


@pytest.mark.parametrize("command", COMMANDS)
def test_whichever_command_prints_a_message_its_advice_can_be_followed(command):
    advice = Advice(build_parser(), COMMANDS[command].get_default("command"))
    assert not [message for message in MESSAGES if unusable(advice.made_usable(message), command)]
    assert command == "fit" or any(unusable(message, command) for message in MESSAGES), "the check can fail"


def test_errors_and_warnings_both_say_which_command_has_the_flag(cli, monkeypatch):
    def update(**options):
        logging.getLogger("gdpstan").warning("It is odd. Give --units log, or mark it with --volatile.")
        raise InputError("It is negative. Give --transform jobs=change.")

    monkeypatch.setattr("gdpstan.cli.commands.update", update)
    status, _, messages = cli("update", "run", "data.csv")
    assert status == 2 and messages.splitlines() == [
        "warning: It is odd. Give --units log, or mark it with --volatile. "
        "`gdpstan update` has no --units, but `gdpstan fit` has.",
        "error: It is negative. Give --transform jobs=change. "
        "`gdpstan update` has no --transform, but `gdpstan fit` has.",
    ]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind in COMMANDS or kind == "comparison"])
def test_a_summary_recommends_what_its_command_accepts(kind):
    assert not unusable(str(result(kind)), {"comparison": "compare"}.get(kind, kind))


def test_the_advice_on_failed_checks_runs_and_keeps_the_marked_periods():
    data = gdpstan.simulate("gdpplus", periods=120).data
    data.iloc[:50, 1:] *= 2.5
    data.iloc[90, 1:] += 22
    run = gdpstan.fit("gdpplus", data, volatile="1995Q1:1995Q1", **BRIEF)
    advice = set(
        re.findall(r"--(?:stochastic-volatility|start \d\w+|volatile \d[\w:,]+\w)", " ".join(run.info["misfits"]))
    )
    assert len(advice) >= 3 and f"--volatile 1995Q1:1995Q1,{data['period'][90]}:{data['period'][90]}" in advice
    for flags in advice:
        given = vars(build_parser().parse_args(["fit", "gdpplus", "data.csv", *shlex.split(flags), *BRIEF_FLAGS]))
        options = {name: value for name, value in given.items() if name not in ("command", "model", "sources")}
        assert len(gdpstan.fit("gdpplus", data, quiet=True, **options).estimate)
