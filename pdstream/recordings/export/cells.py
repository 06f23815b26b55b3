"""Keeps text from being run as a formula when a table is opened in a spreadsheet."""

import re

# Spreadsheets for East Asia take the wide forms too.
SIGNS = "=+\\-@\uff1d\uff0b\uff0d\uff20"
OPENING = re.compile(rf"""[\t\r\n]|[\s\x00-\x1f\ufeff"]*[{SIGNS}]""")
# One that expects another separator starts a cell there. A plain number does no harm in it.
AFTER_SEPARATOR = re.compile(rf"""(?<=[,;\t\r\n])(?=[ "]*[{SIGNS}])(?! *-[\d.e+-]+(?:[,\]}}]|$))""")


def safe_cell(text: str) -> str:
    """Puts an apostrophe wherever a formula could begin. It is for text, not for numbers.

    >>> safe_cell("=1+1"), safe_cell("turned;@door"), safe_cell("left - slow")
    ("'=1+1", "turned;'@door", 'left - slow')
    """
    return ("'" if OPENING.match(text) else "") + AFTER_SEPARATOR.sub("'", text)
