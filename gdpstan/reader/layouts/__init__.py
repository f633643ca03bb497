"""Recognising how a sheet is laid out. `recognise.py` is the way in."""
