"""Charts, drawn by Vega-Lite as inline SVG, so that the page needs no script and no network."""

import re
from collections.abc import Mapping
from functools import cache

import vl_convert

_INK, _BAR, _RULE = "#1f2933", "#2f6690", "#e4e7eb"


@cache
def warm_up() -> None:
    """Start the chart engine, which takes most of a second."""
    bar_chart("", {})


def bar_chart(title: str, counts: Mapping[str, int]) -> str:
    specification = {
        "title": {"text": title, "anchor": "start", "fontSize": 13, "color": _INK, "offset": 10},
        "width": 400,
        "height": 150,
        "data": {"values": [{"band": band, "count": count} for band, count in counts.items()]},
        "mark": {"type": "bar", "color": _BAR, "cornerRadiusEnd": 2},
        "encoding": {
            "x": {"field": "band", "type": "ordinal", "sort": None, "axis": {"labelAngle": -40}},
            "y": {
                "field": "count",
                "type": "quantitative",
                "axis": {"tickCount": 4, "tickMinStep": 1},
            },
        },
        "config": {
            "font": "Arial, sans-serif",
            "view": {"stroke": None},
            "axis": {
                "title": None,
                "labelColor": _INK,
                "gridColor": _RULE,
                "ticks": False,
                "labelPadding": 5,
            },
            "axisY": {"domain": False},
        },
    }
    svg = vl_convert.vegalite_to_svg(specification, allowed_base_urls=[])
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg)  # HTML needs no namespaces
