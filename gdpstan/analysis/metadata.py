"""What run.json holds, as records."""

import json
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any, Self

from gdpstan.data.panel import Outline
from gdpstan.options import listed

FORMAT = 1


@dataclass(frozen=True)
class Sampler:
    name: str
    chains: int | None = None
    warmup: int | None = None
    draws: int | None = None
    thin: int | None = None
    adapt_delta: float | None = None
    engine: str | None = None
    kernel: bool | None = None
    fallback_reason: str | None = None


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The worst figures of mixing, what the sampler itself counted, and a sentence for each check that failed."""

    max_rhat: float | None = None
    min_ess_bulk: float | None = None
    median_ess_bulk: float | None = None
    divergences: int | None = None
    max_depth_hits: int | None = None
    steps_per_draw: float | None = None
    acceptance: float | None = None
    converged: bool | None = None
    starts: int | None = None
    starts_at_maximum: int | None = None
    log_likelihood: float | None = None
    approximation_error: float | None = None  # Of Laplace's approximation, in standard deviations.
    problems: list[str]


@dataclass(frozen=True)
class Timings:
    sampling: float
    total: float


@dataclass(frozen=True, kw_only=True)
class RunMetadata:
    format: int = FORMAT
    model: str
    title: str
    is_simulated: bool
    is_compounded: bool
    options: dict[str, Any]
    panel: Outline
    inputs: dict[str, str] = field(default_factory=dict)  # SHA-256 hashes.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    priors: dict[str, dict]
    seed: int
    sampler: Sampler
    diagnostics: Diagnostics
    timings: Timings
    misfits: list[str] | None = None  # A sentence for each way in which the model fails its checks, if it had any.
    # Only an update has these.
    fitted_through: str | None = None
    refit_due: list[str] | None = None
    numbers_left_out: int | None = None
    paths_per_draw: int | None = None
    update_seed: int | None = None

    @property
    def convention(self) -> str:
        return "compounded" if self.is_compounded else "log"

    @property
    def is_of_first_release(self) -> bool:
        return self.panel.volatile is None

    @property
    def volatile_spans(self) -> list[str]:
        return listed(self.options.get("volatile") if self.is_of_first_release else self.panel.volatile)

    @classmethod
    def from_info(cls, info: dict[str, Any]) -> Self:
        return _record(cls, info)

    def as_info(self) -> dict[str, Any]:
        return plain(asdict(self, dict_factory=without_none) | {"convention": self.convention})


def _record(kind: Any, values: dict[str, Any]) -> Any:
    return kind(
        **{
            one.name: _record(one.type, values[one.name]) if is_dataclass(one.type) else values[one.name]
            for one in fields(kind)
            if one.name in values
        }
    )


def without_none(items: Any) -> dict[str, Any]:
    return {name: value for name, value in dict(items).items() if value is not None}


def plain(value: Any) -> Any:
    """As it would come back from JSON."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item)))
