"""How users' names for products and failure modes are compared."""

ALL = "all"


def name_key(name: str) -> str:
    """Names that differ only by case or spaces are one."""
    return "".join(name.split()).lower()
