"""LaTeX as MathML, which browsers typeset with no script."""

import html
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element
from markupsafe import Markup

from itoforge.verification.typeset import HIGHLIGHT

_UNSAFE_ATTRIBUTES = ("href", "style", "class", "xmlns")
_RELATIONS = ("~", "∼", "⟺", "⇔")  # the converter leaves these without space


def mathml(latex: str) -> Markup:
    """Convert a formula, in display style. What cannot be converted is shown as its source."""
    try:
        root = convert_to_element(latex)
    except Exception:  # The converter's errors share no base class.
        return Markup("<code>{}</code>").format(latex)
    # The converter keeps characters as entities and escapes nothing, so the tree is written here.
    for element in root.iter():
        element.text = element.text and html.unescape(element.text)
        for name in _UNSAFE_ATTRIBUTES:
            element.attrib.pop(name, None)
        if element.get("mathcolor") == HIGHLIGHT:
            element.attrib = {"class": "changed"}
        if element.tag == "mtable":
            element.set("displaystyle", "true")
        if element.tag == "mi" and element.text in _RELATIONS:
            element.tag = "mo"
        if element.tag == "mo" and element.text in _RELATIONS:
            element.attrib |= {"lspace": "0.3em", "rspace": "0.3em"}
    root.attrib = {"displaystyle": "true"}
    return Markup(tostring(root, encoding="unicode", short_empty_elements=False))
