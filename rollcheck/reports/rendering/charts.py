"""Charts as inline SVG, so that the page needs no script and no network."""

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
    """A bar for each label, from its low to its high, with the first on top."""
    chart = pygal.HorizontalStackedBar(
        title=title,
        style=Style(**{**vars(_STYLE), "colors": ("#b5651d", "#2f6690")}),
        width=960,
        height=70 + 24 * len(ranges),
        margin=8,
        margin_right=30,
        show_legend=False,
        truncate_label=52,
        max_scale=7,
        order_min=0,
        value_formatter=lambda amount: f"{amount:,.0f}",
        js=[],
        disable_xml_declaration=True,
    )
    chart.x_labels, falls, rises = map(list, zip(*reversed(ranges), strict=True))
    chart.add("Could fall", falls)
    chart.add("Could rise", rises)
    return _as_svg(chart, title)


def _as_svg(chart: pygal.Graph, title: str) -> str:
    chart.uuid = re.sub(r"\W", "-", title)  # random by default, which would change the page
    # The script is for tooltips, and HTML needs no namespaces.
    unneeded = r'<script.*?</script>|<!--.*?-->| xmlns(:xlink)?="[^"]*"'
    return Markup(re.sub(unneeded, "", chart.render(), flags=re.DOTALL))
