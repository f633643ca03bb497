"""Files in, series by period and vintage out."""
