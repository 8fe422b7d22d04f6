"""Printing of text that holds users' names."""

import sys


def show(text: str) -> None:
    """On standard output, with nothing that a terminal would obey or that its encoding would refuse."""
    plain = "".join(each if each.isprintable() or each == "\n" else "?" for each in text)
    encoding = sys.stdout.encoding or "utf-8"
    print(plain.encode(encoding, "replace").decode(encoding))
