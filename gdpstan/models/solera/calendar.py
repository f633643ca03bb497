"""Release calendars: when early estimates, annual updates and new benchmark versions came out.

Months are those of mid-month snapshots, as in the Philadelphia Fed's columns: 2009-08 holds late July's release.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gdpstan import bundled
from gdpstan.data.periods import MONTHLY, label, parse_period
from gdpstan.errors import InputError
from gdpstan.reader.toml_file import FORMAT, read_toml, reject_unknown

_KEYS = ("versions", "early_months", "annual_updates", "annual_month", "annual_month_from")


@dataclass(frozen=True)
class Calendar:
    versions: tuple[int, ...]  # The month in which each starts.
    early_months: tuple[int, ...]  # After the period.
    annual_updates: int
    annual_month: int
    annual_month_from: Mapping[int, int] = field(default_factory=dict)  # A new month, from that year on.

    def annual_update(self, year: int) -> int:
        changes = [since for since in self.annual_month_from if since <= year]
        return 12 * year + (self.annual_month_from[max(changes)] if changes else self.annual_month) - 1

    def due(self, release: str, period: int, frequency: int) -> int:
        """The month of `earlyK` or `annualK` for a period."""
        if release.startswith("early"):
            return (period + 1) * (12 // frequency) + int(release.removeprefix("early"))
        return self.annual_update(period // frequency + int(release.removeprefix("annual")))

    @property
    def releases(self) -> list[str]:
        annual = [f"annual{k}" for k in range(1, self.annual_updates + 1)]
        return [f"early{month}" for month in self.early_months] + annual

    def as_tables(self) -> dict:
        return {
            "format": FORMAT,
            "versions": [label(month, MONTHLY) for month in self.versions],
            "early_months": list(self.early_months),
            "annual_updates": self.annual_updates,
            "annual_month": self.annual_month,
            "annual_month_from": {str(year): month for year, month in self.annual_month_from.items()},
        }

    def as_toml(self) -> str:
        tables = self.as_tables()
        changes = ", ".join(f"{year} = {month}" for year, month in tables.pop("annual_month_from").items())
        lines = [f"{name} = {value}".replace("'", '"') for name, value in tables.items()]
        return "\n".join([*lines, f"annual_month_from = {{{changes}}}", ""])


def _whole_numbers(values: object, lowest: int, highest: int, place: str) -> Sequence[int]:
    if isinstance(values, list) and all(type(value) is int and lowest <= value <= highest for value in values):
        return values
    raise InputError(f"{place} must hold whole numbers from {lowest} to {highest}.")


def read_calendar(source: str | os.PathLike | Mapping) -> Calendar:
    tables, place = read_toml(bundled.EXAMPLES / "us_calendar.toml" if source == "us" else source, "calendar")
    reject_unknown(tables, _KEYS, place)
    if not isinstance(tables.get("versions"), list) or not tables["versions"]:
        raise InputError(f'{place} must list the versions\' first months, as in versions = ["2018-08"].')
    versions = [parse_period(month, MONTHLY, f"{place}, versions") for month in tables["versions"]]
    early = _whole_numbers(tables.get("early_months", [1, 2, 3]), 0, 36, f"{place}: early_months")
    (updates,) = _whole_numbers([tables.get("annual_updates", 0)], 0, 10, f"{place}: annual_updates")
    if updates and "annual_month" not in tables:
        raise InputError(f"{place} has annual updates but no annual_month. Add the month, from 1 to 12.")
    changes = tables.get("annual_month_from", {})
    if not isinstance(changes, Mapping) or not all(str(year).isdecimal() for year in changes):
        raise InputError(f"{place}: write annual_month_from like {{ 2022 = 10 }}.")
    month, *_ = _whole_numbers([tables.get("annual_month", 1), *changes.values()], 1, 12, f"{place}: annual_month")
    return Calendar(
        tuple(sorted(set(versions))),
        tuple(sorted(set(early))),
        updates,
        month,
        {int(year): month for year, month in changes.items()},
    )
