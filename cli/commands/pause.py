"""`adasprt pause`."""

from adasprt.cli.live_settings import change, with_admin_settings
from adasprt.cli.output import JsonFlag
from adasprt.cli.remote import UrlFlag
from adasprt.daemon.settings import Settings


@with_admin_settings
def command(settings: Settings, url: UrlFlag = None, as_json: JsonFlag = False) -> None:
    """Stop a running job from making new requests. Labels still count, and deadlines still pass."""
    change(settings, url, {"paused": True}, as_json)
