def storable(text: str) -> str:
    return text.replace("\x00", "")  # PostgreSQL cannot hold this character.
