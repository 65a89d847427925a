"""One service day of a GTFS feed, as a circulation request."""

from headshunt.formats.gtfs.request import Choices, read_gtfs

__all__ = ["Choices", "read_gtfs"]
