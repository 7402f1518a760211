"""The errors that adasprt raises on purpose. Each message names the cause."""


class AdasprtError(Exception):
    """Something went wrong that the user can act on. The command line exits with 1."""


class InputError(AdasprtError, ValueError):
    """A setting, file or event cannot be used. The command line exits with 2."""


class FormatError(InputError):
    """Stored data is damaged, or was written by a newer adasprt."""


def require_known_format(what: str, found: int, known: int) -> None:
    """Refuse data whose format is newer than this code."""
    if found > known:
        raise FormatError(
            f"{what} has format {found}, and this adasprt reads formats up to {known}: "
            "upgrade adasprt"
        )
