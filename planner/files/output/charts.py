"""Charts, as SVG images that a page can carry inside itself."""

import io
import threading
import warnings
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct with colour blindness. Lines also differ in their dashes.
_LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000")
_DASHES = ("-", "--", "-.", ":")
_INCHES = (11, 3.6)
_STYLE: Any = {"svg.fonttype": "none", "text.parse_math": False, "font.size": 10, "svg.hashsalt": "planner"}
# Matplotlib keeps its style in a global.
_DRAWING = threading.Lock()


def _image(draw: "Callable[[Axes], None]") -> str:
    import matplotlib
    from matplotlib.figure import Figure

    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, so glyphs that the layout font lacks do no harm.
        warnings.simplefilter("ignore", UserWarning)
        figure = Figure(figsize=_INCHES, layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#E3E6EA")
        axes.set_axisbelow(True)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        draw(axes)
        # A label that starts with an underscore would be left out, so each comes with a leading space.
        handles, labels = axes.get_legend_handles_labels()
        if len(labels) > 1:
            figure.legend(handles, labels, loc="outside upper left", ncols=min(len(labels), 8), frameon=False)
        figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"


def _name_periods(axes: "Axes", labels: Sequence[str]) -> None:
    step = -(-len(labels) // (7 if len(labels[0]) <= 10 else 4))
    axes.set_xticks(range(0, len(labels), step), labels[::step])
    axes.set_xlim(-0.6, len(labels) - 0.4)


def lines_chart(labels: Sequence[str], lines: Mapping[str, Sequence[float]], quantity: str) -> str:
    def draw(axes: "Axes") -> None:
        for n, (name, values) in enumerate(lines.items()):
            axes.plot(values, _DASHES[n % 4], color=_LINE_COLOURS[n % 5], linewidth=1.4, label=f" {name}")
        axes.set_ylabel(quantity)
        _name_periods(axes, labels)

    return _image(draw)


def window_chart(excess: Mapping[int, float], planner_excess: float) -> str:
    """Cost above the hindsight optimum, in per cent, against the length of a fixed window."""

    def draw(axes: "Axes") -> None:
        axes.plot(list(excess), list(excess.values()), "o-", color=_LINE_COLOURS[1], label=" fixed window")
        axes.axhline(planner_excess, color=_LINE_COLOURS[0], linestyle="--", label=" planner")
        axes.axhline(0, color="#111111", linestyle=":", label=" hindsight")
        axes.set(xlabel="Periods of forecast used", ylabel="% above hindsight", xticks=list(excess))

    return _image(draw)
