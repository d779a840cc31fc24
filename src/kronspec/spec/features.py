"""The options for steps in flux, and for crossings of spots."""

from pydantic import BaseModel


class Features(BaseModel):
    """Part of `DataSpec`."""
