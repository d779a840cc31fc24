"""The options for the star's limb darkening."""

from pydantic import BaseModel


class Star(BaseModel):
    """Part of `FitSpec`."""
