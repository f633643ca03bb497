"""Speed, memory and calibration. Run one at a time, as `python -m benchmarks.NAME`, with GDPSTAN_DATA set."""
