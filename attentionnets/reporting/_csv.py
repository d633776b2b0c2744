"""Text that stays text when a spreadsheet opens it."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_text(text: str) -> str:
    """Put an apostrophe before what would run as a formula; escape bytes that aren't UTF-8."""
    text = text.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    # Looking past apostrophes keeps "=a" and "'=a" apart.
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text
