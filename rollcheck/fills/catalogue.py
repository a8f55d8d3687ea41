"""Every fill method, by the name that a plan gives it."""

from rollcheck.fills.method import DECLARED
from rollcheck.fills.methods import estimates, given, merging, records, reported  # noqa: F401

METHODS = DECLARED  # complete, as importing the method modules registers their methods
