"""Files and DataFrames as sheets of cells. Nothing here knows of periods or series."""
