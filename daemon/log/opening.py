"""Opening the log that the settings name."""

from adasprt.daemon.clock import SYSTEM_CLOCK, Clock
from adasprt.daemon.log.port import Log
from adasprt.daemon.settings import Settings


async def open_log(
    settings: Settings, clock: Clock = SYSTEM_CLOCK, *, read_only: bool = False
) -> Log:
    """Open the job's log: on Kafka if brokers are set, else the embedded one.

    A job that does not exist is created. With `read_only` it is an `InputError` instead; nothing
    is created or locked, and a running daemon is not disturbed.
    """
    if settings.kafka_bootstrap_servers:
        from adasprt.daemon.log.kafka.log import KafkaLog

        return await KafkaLog.open(settings, clock, read_only=read_only)

    from adasprt.daemon.log.embedded.log import EmbeddedLog

    return await EmbeddedLog.open(settings, clock, read_only=read_only)
