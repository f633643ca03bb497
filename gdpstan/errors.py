"""Failures that a user can act on. Each message names the place and the remedy."""


class GdpstanError(Exception):
    """Base of every error that gdpstan raises on purpose."""


class InputError(GdpstanError):
    """The data or the options cannot be used as given."""


class MachineError(GdpstanError):
    """The toolchain, the network or the disk failed."""
