"""Puts the page's data, style and scripts into one HTML document."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

# Joined into one script, in this order.
_SCRIPTS = "format canvas themes timeline shares density markers plane table rising main"


def render(data: dict[str, Any], live: bool = False) -> str:
    """`data` has a `title`, any `density`, and `views`: pairs of a name, or "", and its `Model.to_data()`.

    A `live` page needs only the title. It asks its server for the rest, and no other page may ask for anything.
    """
    folder = files(__package__)
    html, style = (folder.joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css"))
    names = (*_SCRIPTS.split(), "live" if live else "still")
    parts = (folder.joinpath("scripts").joinpath(f"{name}.js").read_text("utf-8") for name in names)
    script = "\n".join(['"use strict";', *parts])
    # Nothing in the data can end its script element, and the page's policy runs no script but this one.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    connect = "'self'" if live else "'none'"
    return Template(html).substitute(style=style, script=script, digest=digest, data=text, connect=connect)
