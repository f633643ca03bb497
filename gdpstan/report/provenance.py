"""The section that says how a run was made."""

from collections.abc import Mapping

import pandas as pd

from gdpstan.analysis.metadata import RunMetadata, without_none
from gdpstan.report.answer import Section
from gdpstan.report.run_text import priors_name
from gdpstan.report.words import SAMPLERS, value_words

_SETTINGS = {
    "chains": "Chains",
    "warmup": "Warm-up in each chain",
    "draws": "Draws from each chain",
    "thin": "Sweeps for each draw",
    "adapt_delta": "Target acceptance rate",
    "kernel": "Likelihood in C++",
    "fallback_reason": "Why this engine",
}


def _label(name: str) -> str:
    return _SETTINGS.get(name) or name.replace("_", " ").capitalize()


def provenance(details: RunMetadata, first_default_priors: str) -> Section:
    options, sampler = dict(details.options), without_none(vars(details.sampler))
    priors = options.pop("priors")
    if isinstance(options.get("calendar"), Mapping):
        options["calendar"] = {name.replace("_", " "): value for name, value in options["calendar"].items()}
    facts = [
        *(("Note", note) for note in details.notes),
        *(("File", f"{name}\nSHA-256 {digest}") for name, digest in details.inputs.items()),
        *((_label(name), value) for name, value in options.items()),
        ("Priors", priors_name(details, first_default_priors)),
        ("Your priors", priors if isinstance(priors, Mapping) else None),
        ("Sampler", SAMPLERS.get(sampler.pop("name"), details.sampler.name)),
        *((_label(name), value) for name, value in sampler.items()),
        ("Seed", details.seed),
        ("Software", [f"{name} {version}" for name, version in details.versions.items()]),
    ]
    rows = [(what, text) for what, value in facts if (text := value_words(value))]
    table = pd.DataFrame(rows, columns=["what", "value"])
    return Section("How this was made", "run.json also lists every prior.", table=table)
