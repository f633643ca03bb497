"""Reading large files on a spare core, while a command loads the libraries that will draw its report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gdpstan.data.series import Data
from gdpstan.errors import InputError
from gdpstan.machine.processes import can_share_work, in_background
from gdpstan.notices import Notices, gathering
from gdpstan.reader.sources import Sources
from gdpstan.workflow.output import Inputs

_LARGE_BYTES = 300_000  # Reading so much takes about as long as that loading.


@contextmanager
def reading_on_spare_core(read: Callable[[], Data], sources: Sources) -> Iterator[Callable[[], Data]]:
    """Yield a function that gives the result of `read`, which reads these sources. Large files are begun at once."""
    size = sum(path.stat().st_size for path in Inputs.of(sources).paths)
    if size < _LARGE_BYTES or not can_share_work():
        yield read
        return

    def attempt() -> tuple[Data | InputError, Notices]:
        """A refusal is handed back too, since a source that is a pipe cannot be read again."""
        with gathering() as found:
            try:
                return read(), found
            except InputError as refusal:
                return refusal, found

    def result() -> Data:
        outcome, found = wait()
        found.announce()
        if isinstance(outcome, InputError):
            raise outcome
        return outcome

    with in_background(attempt) as wait:
        yield result
