"""What a result was computed from, and so must never be written over. None of it is saved."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from gdpstan.data.series import Data
from gdpstan.machine.files import sha256
from gdpstan.reader.sources import source_path


@dataclass(frozen=True)
class Inputs:
    paths: frozenset[Path] = frozenset()
    hashes: frozenset[str] = frozenset()  # Of data that were read earlier, whose paths are not known.

    @classmethod
    def of(cls, *given: object) -> "Inputs":
        """The files among these sources and values of options. A run folder is given by its run.json."""
        found = list(_files_and_hashes(given))
        paths = frozenset(item for item in found if isinstance(item, Path))
        hashes = frozenset(item for item in found if isinstance(item, str))
        return cls(paths, hashes)

    def include(self, file: Path) -> bool:
        is_named = any(path.exists() and path.samefile(file) for path in self.paths)
        return is_named or (bool(self.hashes) and sha256(file) in self.hashes)


NO_INPUTS = Inputs()


def _files_and_hashes(given: object) -> Iterator[Path | str]:
    if isinstance(given, Data):
        yield from given.hashes.values()
    elif isinstance(given, str | os.PathLike):
        if path := source_path(os.fspath(given)):
            yield path.resolve()
    elif isinstance(given, Mapping | list | tuple):
        for item in given.values() if isinstance(given, Mapping) else given:
            yield from _files_and_hashes(item)
