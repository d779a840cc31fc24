"""The options that bin a data set, and leave parts of it out."""

from pydantic import BaseModel


class Preparation(BaseModel):
    """Part of `DataSpec`."""
