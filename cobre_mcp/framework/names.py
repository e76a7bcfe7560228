"""Entity names as people type them."""

import unicodedata


def folded_name(name: str) -> str:
    """Without case, accents or extra spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
