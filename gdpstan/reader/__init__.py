"""Files in, series by period and vintage out. It knows layouts of spreadsheets, and nothing of GDP."""
