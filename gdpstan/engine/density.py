"""A Stan program on its data, as a function that Python can call at single points.

A point is a vector of the program's parameters on Stan's unconstrained scale, where HMC moves.
"""

import re
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import stanio

from gdpstan.engine.samples import StanValues, killed
from gdpstan.errors import MachineError
from gdpstan.machine.processes import killed_by
from gdpstan.notices import Notice


class Density(ABC):
    size: int  # The length of a point.
    columns: list[str]  # Every number that the program puts out, such as omega.1.2 or omega[1,2].

    @abstractmethod
    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, with the Jacobian, and its gradient. They are NaN if the program rejects the point."""

    def evaluate_all(self, points: Sequence[np.ndarray]) -> list[tuple[float, np.ndarray]]:
        """`evaluate` at each point. A compiled program shares them among its processes."""
        return [self.evaluate(point) for point in points]

    def height(self, point: np.ndarray) -> float:
        """The log density alone, which may be quicker. It may differ from that of `evaluate` by a constant."""
        return self.evaluate(point)[0]

    @abstractmethod
    def unconstrain(self, parameters: StanValues) -> np.ndarray:
        """The point at which the program's parameters have these values. It is NaN if they are not allowed."""

    @abstractmethod
    def output(self, point: np.ndarray) -> np.ndarray:
        """The program's output at a point, with a number for each column. Generated quantities are drawn afresh."""

    def outputs(self, points: Iterable[np.ndarray]) -> list[np.ndarray]:
        return [self.output(point) for point in points]

    def seconds_per_gradient(self, point: np.ndarray) -> float:
        """The time that one gradient takes. It is the least of a few, since the first is slow and any may stall."""
        timings = []
        for _ in range(4):
            started = time.perf_counter()
            self.evaluate(point)
            timings.append(time.perf_counter() - started)
        return min(timings)

    def variables(self, points: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
        """Each variable that is not empty, at these points, with shape (points, *its shape in Stan)."""
        table = np.array(self.outputs(points))
        positions: dict[str, list[int]] = {}
        shapes: dict[str, list[int]] = {}
        for position, column in enumerate(self.columns):
            name, *indices = re.findall(r"\w+", column)
            positions.setdefault(name, []).append(position)
            shapes[name] = [int(index) for index in indices]  # The last column has the largest indices.
        # Stan's first index runs fastest.
        return {name: table[:, positions[name]].reshape(len(table), *shapes[name], order="F") for name in shapes}


class _Process:
    """A compiled program in a process of its own. density.cpp describes the requests that it answers."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        self._process = process
        self._requests = process.stdin
        self._answers = process.stdout

    def send(self, request: bytes) -> None:
        try:
            self._requests.write(request)
            self._requests.flush()
        except OSError:
            raise self._failure() from None

    def receive_line(self) -> str:
        if not (line := self._answers.readline()):
            raise self._failure()
        return line.decode()

    def receive(self, length: int) -> np.ndarray:
        answer = self._answers.read(8 * length)
        if len(answer) < 8 * length:
            raise self._failure()
        return np.frombuffer(answer).copy()

    def ask(self, request: bytes, length: int) -> np.ndarray:
        self.send(request)
        return self.receive(length)

    def _failure(self) -> MachineError:
        assert self._process.stderr
        complaint = self._process.stderr.read().decode(errors="replace").strip()
        if signal_name := killed_by(self._process.wait()):
            return killed(signal_name)
        return MachineError(Notice("density-stopped", complaint=complaint))


class _CompiledDensity(Density):
    """A compiled program in some processes. The first draws all generated quantities, so their number is no matter."""

    def __init__(self, processes: Sequence[_Process], data: StanValues, seed: int) -> None:
        self._processes = processes
        self._first, self._last = processes[0], processes[-1]
        opening = f"{seed}\n{stanio.dump_stan_json(data)}\n".encode()
        for process in processes:
            process.send(opening)
        for process in processes:
            self.size = int(process.receive_line())
            self.columns = process.receive_line().split()

    def evaluate(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        return self.evaluate_all([point])[0]

    def evaluate_all(self, points: Sequence[np.ndarray]) -> list[tuple[float, np.ndarray]]:
        count = len(self._processes)
        answers = []
        for turn in range(len(points) + count):  # A process gets its next point once its last answer is read.
            process = self._processes[turn % count]
            if turn >= count:
                answers.append(process.receive(1 + self.size))
            if turn < len(points):
                process.send(b"d" + self._encode(points[turn]))
        return [(float(answer[0]), answer[1:]) for answer in answers]

    def height(self, point: np.ndarray) -> float:
        return float(self._last.ask(b"h" + self._encode(point), 1)[0])

    def unconstrain(self, parameters: StanValues) -> np.ndarray:
        return self._first.ask(f"u{stanio.dump_stan_json(parameters)}\n".encode(), self.size)

    def output(self, point: np.ndarray) -> np.ndarray:
        return self._first.ask(b"c" + self._encode(point), len(self.columns))

    def outputs(self, points: Iterable[np.ndarray]) -> list[np.ndarray]:
        """With several processes, the first works on each point while the next is found, which may ask for heights."""
        if len(self._processes) == 1:
            return super().outputs(points)
        found = []
        is_working = False
        for point in points:
            if is_working:
                found.append(self._first.receive(len(self.columns)))
            self._first.send(b"c" + self._encode(point))
            is_working = True
        return [*found, self._first.receive(len(self.columns))] if is_working else []

    def _encode(self, point: np.ndarray) -> bytes:
        return np.asarray(point, float).reshape(self.size).tobytes()


@contextmanager
def _started(path: Path) -> Iterator[_Process]:
    process = subprocess.Popen([path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        yield _Process(process)
    finally:
        process.kill()
        with suppress(OSError, ValueError):
            process.communicate()  # This closes the pipes.


@contextmanager
def compiled_density(path: Path, data: StanValues, seed: int, processes: int = 1) -> Iterator[Density]:
    """Yield the density of the model at `path`, which was linked with density.cpp. Its processes end with the block."""
    with ExitStack() as stack:
        yield _CompiledDensity([stack.enter_context(_started(path)) for _ in range(processes)], data, seed)
