"""The look that all charts share, and their way out as SVG or PNG."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
)
INK, GREY = "#1f2933", "#7b8794"


@contextmanager
def style() -> Iterator[None]:
    """Draw and save within this. Text stays text: a `$` starts no formula."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # The reader's browser sets an SVG's text, in fonts that have the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "axes.edgecolor": GREY,
                "axes.grid": True,
                "axes.axisbelow": True,
                "axes.labelcolor": INK,
                "axes.spines.right": False,
                "axes.spines.top": False,
                "axes.titlesize": 10,
                "figure.constrained_layout.use": True,
                "font.size": 9.5,
                "grid.color": "#e8ebee",
                "legend.frameon": False,
                "lines.markersize": 5,
                "svg.fonttype": "none",
                "svg.hashsalt": "adasprt",
                "text.color": INK,
                "text.parse_math": False,
                "xtick.color": GREY,
                "xtick.labelcolor": INK,
                "ytick.color": GREY,
                "ytick.labelcolor": INK,
            }
        )
        yield


def as_svg(figure: Figure) -> str:
    """The `<svg>` element alone, to stand inside a page and take its size from there."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    opening, _, content = text.getvalue().partition("<svg")[2].partition(">")
    box = opening.partition('viewBox="')[2].partition('"')[0]
    return f'<svg viewBox="{box}">{content}'


def as_png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=110, metadata={"Software": None})
    return data.getvalue()
