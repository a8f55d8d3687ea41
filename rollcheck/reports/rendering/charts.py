"""Charts as inline SVG, so that the page needs no script and no network."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import pygal
from markupsafe import Markup
from pygal.style import Style

_STYLE = Style(
    background="transparent",
    plot_background="transparent",
    foreground="#1f2933",
    foreground_strong="#1f2933",
    guide_stroke_color="#e1e5ea",
    major_guide_stroke_color="#e1e5ea",
    guide_stroke_dasharray="0",
    major_guide_stroke_dasharray="0",
    colors=("#2f6690",),
    opacity=1,
    opacity_hover=1,
    font_family="Arial, sans-serif",
    title_font_size=14,
    label_font_size=11,
    major_label_font_size=11,
)


_WIDE = {
    "width": 960,
    "margin": 8,
    "margin_right": 40,
    "show_legend": False,
    "truncate_label": 60,
    "max_scale": 7,
    "order_min": 0,
    "js": [],
    "disable_xml_declaration": True,
}


def bar_chart(title: str, counts: Mapping[str, int]) -> str:
    chart = pygal.Bar(
        title=title,
        style=_STYLE,
        width=480,
        height=270,
        margin=8,
        show_legend=False,
        x_label_rotation=40,
        max_scale=6,
        order_min=0,
        value_formatter=lambda count: f"{count:,.0f}",
        js=[],
        disable_xml_declaration=True,
    )
    chart.x_labels = list(counts)
    chart.add(title, list(counts.values()))
    return _as_svg(chart, title)


def range_chart(title: str, ranges: Sequence[tuple[str, float, float]]) -> str:
    """Draw an SVG chart with a bar for each label, from its low to its high, the first on top."""
    chart = pygal.HorizontalStackedBar(
        title=title,
        style=Style(**{**vars(_STYLE), "colors": ("#b5651d", "#2f6690")}),
        height=70 + 24 * len(ranges),
        value_formatter=lambda amount: f"{amount:,.0f}",
        **_WIDE,
    )
    chart.x_labels, falls, rises = map(list, zip(*reversed(ranges), strict=True))
    chart.add("Could fall", falls)
    chart.add("Could rise", rises)
    return _as_svg(chart, title)


def waterfall(
    title: str, start: tuple[str, float], steps: Sequence[tuple[str, float]], end: str
) -> str:
    """Draw an SVG waterfall chart, in which each step starts where the previous one ended."""
    levels = list(itertools.accumulate((size for _, size in steps), initial=start[1]))
    # Steps are tiny beside totals, so the axis starts near the lowest level.
    reach = max(max(levels) - min(levels), 1)
    unit = 10 ** math.ceil(math.log10(reach / 4))
    floor = (math.ceil(min(levels) / unit) - 1) * unit
    floor = max(floor, 0) if min(levels) >= 0 else floor
    bars = [(f"{start[0]}: {start[1]:,.0f}", 0.0, "Total", start[1] - floor)]
    bars += (
        (
            f"{cause[:40]}: {size:+,.0f}",
            min(level, level + size) - floor,
            "Rise" if size > 0 else "Fall",
            abs(size),
        )
        for (cause, size), level in zip(steps, levels, strict=False)
    )
    bars.append((f"{end}: {levels[-1]:,.0f}", 0.0, "Total", levels[-1] - floor))
    colors = {"Level": "transparent", "Total": "#7b8794", "Rise": "#2f6690", "Fall": "#b5651d"}
    chart = pygal.HorizontalStackedBar(
        title=f"{title}, from {floor:,.0f}" if floor else title,
        style=Style(**{**vars(_STYLE), "colors": tuple(colors.values())}),
        height=70 + 24 * len(bars),
        value_formatter=lambda amount: f"{amount + floor:,.0f}",
        **_WIDE,
    )
    bars.reverse()
    chart.x_labels = [label for label, *_ in bars]
    chart.add("Level", [level for _, level, *_ in bars])
    for name in list(colors)[1:]:
        chart.add(name, [size if own == name else None for *_, own, size in bars])
    return _as_svg(chart, title)


def line_chart(title: str, lines: Mapping[str, Sequence[tuple[int, float]]]) -> str:
    """Draw an SVG chart of amounts by year, with a line for each label."""
    chart = pygal.XY(
        title=title,
        style=Style(**{**vars(_STYLE), "colors": ("#b5651d", "#2f6690")}),
        height=320,
        show_dots=False,
        stroke_style={"width": 2},
        x_value_formatter=lambda year: f"{year:.0f}",
        value_formatter=lambda amount: f"{amount:,.0f}",
        **_WIDE | {"show_legend": True, "legend_at_bottom": True},
    )
    for label, points in lines.items():
        chart.add(label, points)
    return _as_svg(chart, title)


def _as_svg(chart: pygal.Graph, title: str) -> str:
    chart.uuid = re.sub(r"\W", "-", title)  # random by default, which would change the page
    # The script is for tooltips, and HTML needs no namespaces.
    unneeded = r'<script.*?</script>|<!--.*?-->| xmlns(:xlink)?="[^"]*"'
    return Markup(re.sub(unneeded, "", chart.render(), flags=re.DOTALL))
