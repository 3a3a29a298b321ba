"""Matplotlib charts as inline SVG whose text stays text."""

import warnings
from collections.abc import Callable
from io import BytesIO
from xml.etree import ElementTree

import matplotlib.style
from matplotlib.figure import Figure

# A chart of this width, in inches, has legible letters on a phone.
_WIDTH = 4.6
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "stochtqd", "font.size": 9.5, "axes.titlesize": 10.5}


class Charts:
    """Numbers the charts of one page, so that their ids do not clash."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(
        self, about: str, plot: Callable[..., Figure], run: object, *, titled: bool = True, **settings: object
    ) -> str:
        drawn = BytesIO()
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            # The browser draws the letters, with its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = plot(run, **settings)
            figure.set_figwidth(_WIDTH)
            if not titled:
                figure.axes[0].set_title("", loc="left")
            if len(figure.axes[0].get_yticks()):
                figure.set_figheight(3.1)
            figure.savefig(drawn, format="svg")
        self._count += 1
        root = ElementTree.fromstring(drawn.getvalue())
        _localise(root, f"c{self._count}-")
        root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": about}
        return f"<figure>{ElementTree.tostring(root, encoding='unicode')}</figure>"


def _localise(element: ElementTree.Element, prefix: str) -> None:
    """Drops namespaces, metadata, and the style sheet that would apply to the whole page."""
    element.tag = element.tag.rpartition("}")[2]
    attributes = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
    if (name := attributes.pop("id", None)) and element.tag != "g":
        attributes["id"] = prefix + name
    for reference in {"href", "clip-path", "style"} & set(attributes):
        start = "#" if reference == "href" else "url(#"
        attributes[reference] = attributes[reference].replace(start, start + prefix)
    element.attrib, element.tail = attributes, None
    for child in list(element):
        if child.tag.endswith(("}metadata", "}style")):
            element.remove(child)
        else:
            _localise(child, prefix)
