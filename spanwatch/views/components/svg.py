"""SVG shapes. ElementTree writes them, so that names stay text."""

from xml.etree.ElementTree import Element, SubElement

from spanwatch.views.components.scale import GREY, INK, RED

_CORNERS: dict[str, list[tuple[float, float]]] = {
    "warning": [(0, -1.45), (1.3, 0.85), (-1.3, 0.85)],
    "critical": [(-1, -1), (1, -1), (1, 1), (-1, 1)],
    "gauge": [(0, -1), (1, 0), (0, 1), (-1, 0)],
}


def add(parent: Element, tag: str, text: str | None = None, /, **attributes: object) -> Element:
    """Append an element. A keyword like `stroke_width` becomes the attribute `stroke-width`."""
    written = {
        name.rstrip("_").replace("_", "-"): f"{value:.2f}"
        if isinstance(value, float)
        else str(value)
        for name, value in attributes.items()
    }
    element = SubElement(parent, tag, written)
    element.text = text
    return element


def line(parent: Element, x1: float, y1: float, x2: float, y2: float, **style: object) -> None:
    """Append a line, by default thin and grey."""
    add(parent, "line", x1=x1, y1=y1, x2=x2, y2=y2, **{"stroke": GREY, "stroke_width": 0.8} | style)


def polygon(parent: Element, corners: list[tuple[float, float]], **style: object) -> None:
    """Append a polygon."""
    add(parent, "polygon", points=" ".join(f"{x:.2f},{y:.2f}" for x, y in corners), **style)


def sign(parent: Element, kind: str, x: float, y: float, size: float, colour: str) -> None:
    """Append a circle, or a triangle at the warning and a square at the limit.

    A gauge is a diamond, and a broken bar is crossed out.
    """
    style = {"fill": colour, "stroke": INK, "stroke_width": 0.8, "class_": "ring"}
    if corners := _CORNERS.get(kind):
        polygon(parent, [(x + size * dx, y + size * dy) for dx, dy in corners], **style)
    else:
        add(parent, "circle", cx=x, cy=y, r=size, **style)
    if kind == "broken":
        for rise in (-size, size):
            line(parent, x - size, y - rise, x + size, y + rise, stroke=RED, stroke_width=size / 3)


def shortened(name: str, most: int = 10) -> str:
    """Shorten a name in the middle, as its end tells most names apart."""
    return name if len(name) <= most else f"{name[: most - 5]}…{name[-4:]}"
