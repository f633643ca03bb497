"""The progress of all chains together, read from the lines that CmdStan and stanli both print."""

import re
import threading

from gdpstan.machine.progress import Progress

_LINE = re.compile(r"(?:Chain \[(\d+)\] )?Iteration:\s*(\d+) /")


class Iterations(Progress):
    def __init__(self, chains: int, each: int, *, show: bool) -> None:
        super().__init__("Sampling", chains * each, "iterations", show=show)
        self._by_chain: dict[int, int] = {}
        self._counting = threading.Lock()

    def read(self, line: str, process: int = 0) -> None:
        """A line names its chain only where one process runs several."""
        if found := _LINE.match(line):
            with self._counting:
                self._by_chain[int(found[1] or process)] = int(found[2])
                self.reach(sum(self._by_chain.values()))
