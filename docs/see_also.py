"""Loaded by mkdocs.yml: shows a docstring's See Also section as a list of links.

mkdocstrings reads that section as Markdown, in which its lines would run together as one paragraph.
"""

import re

import griffe

SECTION = re.compile(r"(?<=^See Also\n--------\n)(?:.+\n?)+", re.MULTILINE)
ENTRY = re.compile(r"^(?:protomeans\.)?([\w.]+) : ", re.MULTILINE)


class LinkSeeAlso(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = SECTION.sub(
                lambda section: ENTRY.sub(r"- [`\1`][protomeans.\1]: ", section[0]), obj.docstring.value
            )
