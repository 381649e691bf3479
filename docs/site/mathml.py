"""Typesets $...$ and $$...$$ as MathML, which browsers show with no script and nothing to fetch."""

import logging
import re
from html import unescape

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
_log = logging.getLogger("mkdocs.hooks.mathml")


def on_page_content(html, page, **_):
    def typeset(match):
        tag, latex = match[1], unescape(match[2]).replace("{aligned}", "{align*}")
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.findall(r">(\\[a-zA-Z]+)<", mathml):
            _log.warning("%s: cannot typeset %s", page.file.src_uri, ", ".join(unknown))
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(typeset, html)
