import unicodedata


def storable(text: str) -> str:
    return text.replace("\x00", "")  # PostgreSQL cannot hold this character.


def caseless(text: str) -> str:
    """A form in which texts that differ only in capitals are equal. SQLite folds only ASCII."""
    return unicodedata.normalize("NFD", text.upper().casefold()).replace("i\u0307", "i")
