"""What the results have in common when a notebook shows them."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def shown_once(figure: Figure) -> Figure:
    """A notebook shows the figure that is returned, and would show an open one a second time."""
    from matplotlib import pyplot

    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
    return figure


def warnings_html(warnings: Iterable[str]) -> str:
    return "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in warnings)
