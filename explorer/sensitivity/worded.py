"""A result that prints as a sentence."""

from dataclasses import dataclass, field
from html import escape


@dataclass(frozen=True, repr=False)
class Worded:
    """The public function that gives the result fills in its ``sentence``."""

    sentence: str = field(default="", kw_only=True, compare=False)

    def __repr__(self) -> str:
        return self.sentence or object.__repr__(self)

    def _repr_html_(self) -> str:
        return f"<p>{escape(self.sentence)}</p>"
