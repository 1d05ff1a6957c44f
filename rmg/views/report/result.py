"""What making a report gives."""

from dataclasses import dataclass, field
from html import escape

from rmg.analyses.unreliability.result import Result


@dataclass(frozen=True, kw_only=True)
class Report:
    """A page, with the result at its head."""

    html: str = field(repr=False)
    result: Result

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:40em;border:0"></iframe>'
