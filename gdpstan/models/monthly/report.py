"""The monthly model's words in the report. The nowcast's sections come with any model that has quarters."""

from gdpstan.report.presentation import Presentation

PRESENTATION = Presentation(
    {},
    method="True growth in each month moves with what the indicators share, with what each does alone, and with a "
    "noise of its own. Each quarterly measure is the growth that five months imply, plus an error; a single measure "
    "is taken as exact. Where a quarter is not yet published, the indicators and their persistence give its nowcast.",
    level_axis="Monthly level, first quarter = 100",
    release_units="quarterly growth at an annual rate for a measure, and its own monthly units for an indicator",
)
