"""Charts as inline SVG, so that the page needs no script and no network."""

import re
from collections.abc import Mapping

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
    chart.uuid = re.sub(r"\W", "-", title)  # random by default, which would change the page
    chart.x_labels = list(counts)
    chart.add(title, list(counts.values()))
    # The script is for tooltips, and HTML needs no namespaces.
    unneeded = r'<script.*?</script>|<!--.*?-->| xmlns(:xlink)?="[^"]*"'
    return Markup(re.sub(unneeded, "", chart.render(), flags=re.DOTALL))
