"""Keeps advice usable. Code that several commands share recommends flags that only some of them have.

Nothing slow is imported here, since the command line uses it for every message.
"""

import argparse
import re
from collections.abc import Iterator

# Not within a longer word, so that a name such as `a--b` is none.
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*[a-z]")
# Such a sentence already sends the reader to `gdpstan fit`.
_SAYS_TO_FIT = re.compile(r"\bfit (again|with|it|them|this|the model|afresh|or update)\b|\ba fit with\b", re.IGNORECASE)
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


def flags_in(text: str) -> list[str]:
    return list(dict.fromkeys(FLAG.findall(text)))


def for_the_next_fit(message: str) -> str:
    """For a fit's message that an update repeats."""
    sentences = [
        f"When you fit again, {sentence[0].lower()}{sentence[1:]}" if flags_in(sentence) else sentence
        for sentence in _SENTENCE_END.split(message)
    ]
    return " ".join(sentences)


def commands_of(parser: argparse.ArgumentParser) -> Iterator[tuple[str, argparse.ArgumentParser]]:
    """Each command that does something, by its name as it is typed, such as `fit` or `data show`."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                actions = [(f"{name} {word}", found) for word, found in commands_of(command)]
                yield from actions or [(name, command)]


class Advice:
    """For one command. `function` is the name of the function that runs it."""

    def __init__(self, parser: argparse.ArgumentParser, function: str) -> None:
        commands = dict(commands_of(parser))
        self.command = next(name for name, found in commands.items() if found.get_default("command") == function)
        self.flags = {name: set(found._option_string_actions) for name, found in commands.items()}

    def made_usable(self, message: str) -> str:
        """If the message recommends a flag that this command lacks, a further sentence says which command has it."""
        owners: dict[str, list[str]] = {}
        for sentence in _SENTENCE_END.split(message):
            for flag in flags_in(sentence):
                # The commands are in the order of `--help`, so `fit` is the first to be asked.
                owner = next((name for name, flags in self.flags.items() if flag in flags), None)
                if owner is None or flag in self.flags[self.command]:
                    continue
                is_explained = f"gdpstan {owner}" in sentence or (owner == "fit" and _SAYS_TO_FIT.search(sentence))
                if not is_explained and flag not in owners.get(owner, []):
                    owners.setdefault(owner, []).append(flag)

        for owner, flags in owners.items():
            stop = "" if message.endswith((".", "?")) else "."
            message += f"{stop} `gdpstan {self.command}` has no {' or '.join(flags)}, but `gdpstan {owner}` has."
        return message
