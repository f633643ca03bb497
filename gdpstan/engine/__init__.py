"""Finds CmdStan, compiles and samples. Knows no model."""
