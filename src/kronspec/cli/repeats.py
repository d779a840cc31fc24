"""An option that is given twice loses neither value."""

import argparse
from typing import Any


class Repeatable(argparse.Action):
    """Lists and mappings add up. Any other value, and any one key, must be the same each time.

    The option's default must be ``argparse.SUPPRESS``.
    """

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        if self.dest in namespace:
            values = self._merged(getattr(namespace, self.dest), values)
        setattr(namespace, self.dest, values)

    def _merged(self, old: Any, new: Any, about: str = "") -> Any:
        if not about and isinstance(old, list) and isinstance(new, list):
            return old + [item for item in new if item not in old]
        if not about and isinstance(old, dict) and isinstance(new, dict):
            return old | {k: self._merged(old.get(k, v), v, f" for {k}") for k, v in new.items()}
        if old != new and old is not new:
            raise argparse.ArgumentError(
                self, f"is given twice{about}, as {old} and as {new}. Keep one."
            )
        return old
