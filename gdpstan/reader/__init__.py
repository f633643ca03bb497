"""Files in, series by period and vintage out. It knows layouts of spreadsheets, and nothing of GDP.

`sources.read` is the way in. It takes a source through these steps:

1. `formats/` turns its bytes into sheets of cells (`sheet.py`).
2. `layouts/` finds each sheet's periods, header and series, with `numbers.py` for the values and `conventions.py` for
   what the words say of their units.
3. `tables.py` chooses the table and the series that are meant, and builds them.
"""
