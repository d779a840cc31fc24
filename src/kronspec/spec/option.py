"""How an option is declared, and the sections of --help."""

from typing import Any

from pydantic import Field

ORBIT, READING, PREPARING = "the orbit", "reading the data", "binning and masking"
MODEL, JOINT, SAMPLING = "the model", "joint fits", "sampling"


def option(text: str, default: Any = None, flag: tuple[str, str] | None = None, **more: Any) -> Any:
    """``flag`` gives its section of --help and the name of its value. None is for no flag."""
    extra: Any = flag and {"section": flag[0], "metavar": flag[1]}
    return Field(default, description=text, json_schema_extra=extra, **more)
