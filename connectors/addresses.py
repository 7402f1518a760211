"""Addresses as users type them."""

from yarl import URL

from adasprt.schemas.errors import InputError


def web_address(text: str, name: str, *, example: str, credentials: str) -> URL:
    """An http or https address. `credentials` says what to do in place of a user and password.

    One that is refused is not repeated, as it may hold a secret.
    """
    try:
        url = URL(text.strip())
        (url.raw_host or "").encode("idna")
    except ValueError:
        url = URL()
    if url.user or url.password:
        raise InputError(f"{name}: takes no user or password; {credentials}")
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError(f"{name}: needs an address such as {example}")
    return url


def server_address(text: str, flag: str, *, credentials: str) -> URL:
    """The same for a flag, where `http://` may be left out."""
    text = text if "://" in text else f"http://{text.strip()}"
    return web_address(text, flag, example="http://127.0.0.1:8080", credentials=credentials)
