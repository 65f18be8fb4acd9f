"""Plots as parts of a page."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcfollowup.report.tables import Block

_WIDTH = 5.2  # inches


@dataclass(frozen=True)
class Picture:
    """A caption, and the picture itself as a data URL."""

    caption: str
    source: str
    wide: bool = False


@dataclass(frozen=True)
class ReportSection:
    """A heading with the sentences, tables and pictures under it."""

    title: str
    pictures: Sequence[Picture]
    sentences: Sequence[str] = ()
    blocks: Sequence[Block] = ()


def picture(caption: str, plot: Callable[..., Axes], *arguments: object) -> Picture:
    """Draw one of `plots`."""
    figure = Figure(figsize=(_WIDTH, 3.5), layout="constrained")
    plot(figure.add_subplot(), *arguments)
    return picture_of(caption, figure)


def picture_of(caption: str, figure: Figure) -> Picture:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(caption, source, wide=figure.get_figwidth() > _WIDTH)
