"""`adasprt resume`."""

from adasprt.cli.live_settings import change, with_admin_settings
from adasprt.cli.output import JsonFlag
from adasprt.cli.remote import UrlFlag
from adasprt.daemon.settings import Settings


@with_admin_settings
def command(settings: Settings, url: UrlFlag = None, as_json: JsonFlag = False) -> None:
    """Let a paused job make requests again."""
    change(settings, url, {"paused": False}, as_json)
