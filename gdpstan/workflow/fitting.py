"""The public call `fit`, and the reading of its arguments."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gdpstan import bundled
from gdpstan.analysis.metadata import without_none
from gdpstan.arguments import Arguments, filled, with_options_of
from gdpstan.data.sample import with_units_by_series
from gdpstan.data.series_table import with_table
from gdpstan.engine.choice import named_engine
from gdpstan.errors import InputError
from gdpstan.interface import FIT
from gdpstan.models import MODELS, spec_named
from gdpstan.models.spec import ModelSpec
from gdpstan.notices import Notice, gathering
from gdpstan.options import Formats, ReadingOptions, Sampling
from gdpstan.reader.series_table import read_series_table
from gdpstan.reader.sources import Sources, read
from gdpstan.workflow.config import Config, with_config
from gdpstan.workflow.edited_program import EditedProgram
from gdpstan.workflow.estimating import Request, fit_request
from gdpstan.workflow.output import Inputs
from gdpstan.workflow.reading import reading_on_spare_core
from gdpstan.workflow.run import Run


@with_options_of(FIT)
def fit(model: str | None = None, data: Sources | None = None, **options: Any) -> Run:
    """Fit the model of this name, as `gdpstan fit` does. The options are its flags, with underscores.

    data: whatever `read` takes or returns. With none, a bundled example is used.
    """
    return fit_with(with_config(Arguments.of_call(FIT, {"model": model, **options}, data)))


def fit_with(arguments: Arguments) -> Run:
    request = read_request(arguments["model"], arguments["sources"], arguments.given, arguments["forecast"])
    run = fit_request(request)
    config = Config.of_call("fit", arguments.given, run.details.options)
    return replace(run, inputs=Inputs.of(arguments.files), config=config, formats=arguments.record(Formats))


def read_request(model: str, sources: Sources | None, given: Mapping[str, Any], forecast: int) -> Request:
    """Read the data, and sort the `given` options into the records that a fit needs."""
    spec = spec_named(model)
    given = without_none(given)
    _refuse_options_of_other_models(spec, given)
    if sources is None:
        example = Notice("bundled-example", description=spec.example.description)
        data = replace(read(bundled.EXAMPLES / spec.example.file), notes=(example,))
        given = {**spec.example.options, **given}
    else:
        with reading_on_spare_core(partial(read, sources, **vars(filled(ReadingOptions, given))), sources) as wait:
            data = wait()

    options = with_units_by_series(filled(spec.options, given), data)
    sampling = filled(Sampling, given)
    named_engine(sampling.engine, needs_optimiser=sampling.is_mle)  # A wrong engine is refused before any long work.
    with gathering() as found:
        if options.series is not None:
            data, options = with_table(read_series_table(options.series, given.get("encoding")), data, options)
        _, options = spec.choose_variant(options, sampling.sampler)
    data = replace(data, notes=(*data.notes, *found.notes))
    program = EditedProgram.read(given["program"], sampling) if "program" in given else None
    trust_data, report_as = bool(given.get("trust_data")), given.get("report_as")
    return Request(spec, data, options, sampling, forecast, trust_data, report_as, program=program)


def _refuse_options_of_other_models(spec: ModelSpec, given: Mapping[str, object]) -> None:
    """Refuse an option that only other models have, unless it is a switch that is off."""
    for name, value in given.items():
        owners = [other.name for other in MODELS.values() if name in other.options.names()]
        if owners and spec.name not in owners and value is not False:
            flag = FIT.options[name].flag
            raise InputError(Notice("option-of-another-model", flag=flag, model=spec.name, owners=" and ".join(owners)))
