"""Files and DataFrames as sheets of cells. Nothing here knows of periods or series."""

from gdpstan.reader.formats.files import frame_sheet, read_bytes, read_sheets

__all__ = ["frame_sheet", "read_bytes", "read_sheets"]
