"""The release."""

__version__ = "0.2.0"
EARLIER_RELEASES = ("0.1.0",)
