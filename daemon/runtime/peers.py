"""Daemons of one job talking over the log, so that any of them can answer for all.

Going through the log needs no addresses, open ports or shared tokens between daemons.
"""

import asyncio
import contextlib
import secrets
import zlib
from collections.abc import Awaitable, Callable, Collection

import msgspec
from msgspec import Struct

from adasprt.daemon.heartbeat import DaemonReport, PartitionReport
from adasprt.daemon.log.port import Log, LogError, Topic, Write
from adasprt.daemon.runtime.questions import Query
from adasprt.daemon.runtime.retry import Retry
from adasprt.daemon.runtime.step import PIECE_BYTES

_REPORT_EVERY = 0.5
#: Seconds of silence after which a daemon counts as gone.
_SILENCE = 4.0
_ANSWER_WITHIN = 8.0


class Question(Struct, frozen=True, tag="query"):
    """Asks the daemon named `to` about one of its partitions, or without a query its workers."""

    id: str
    to: str
    partition: int
    query: Query | None


class _Answer(Struct, frozen=True, tag="answer"):
    """A piece of a compressed answer. No pieces at all says that there is none just now."""

    id: str
    count: int
    data: bytes


_Message = DaemonReport | Question | _Answer
_decode = msgspec.msgpack.Decoder(_Message).decode


class Peers:
    """The other daemons: their latest reports, and questions to and from them."""

    def __init__(
        self,
        log: Log,
        name: str,
        report: Callable[[], DaemonReport],
        answer: Callable[[Question], Awaitable[bytes]],
    ) -> None:
        self._log, self._name, self._report, self._answer = log, name, report, answer
        self._heard: dict[str, tuple[float, DaemonReport]] = {}
        #: The furthest report of each partition, kept while it has no owner.
        self.partitions: dict[int, PartitionReport] = {}
        self._waiting: dict[str, asyncio.Queue[_Answer]] = {}
        self._answering: set[asyncio.Task[None]] = set()
        self._listening = Retry("hearing other daemons", log.clock)
        self._telling = Retry("reporting to other daemons", log.clock)
        self.retries = [self._listening, self._telling]

    def reports(self) -> Collection[DaemonReport]:
        """The latest report of each daemon that is still there."""
        now = self._log.clock.monotonic()
        self._heard = {name: h for name, h in self._heard.items() if now - h[0] < _SILENCE}
        return [report for _, report in self._heard.values()]

    async def ask(self, daemon: str, partition: int = 0, query: Query | None = None) -> bytes:
        """What another daemon answers."""
        question = Question(secrets.token_hex(8), daemon, partition, query)
        queue = self._waiting[question.id] = asyncio.Queue()
        try:
            async with asyncio.timeout(_ANSWER_WITHIN):
                await self._send(question)
                pieces = [await queue.get()]
                while len(pieces) < pieces[0].count:
                    pieces.append(await queue.get())
        except TimeoutError:
            raise LogError(f"daemon {daemon} did not answer") from None
        finally:
            del self._waiting[question.id]
        if not pieces[0].count:
            raise LogError(f"daemon {daemon} cannot answer just now; its partitions are moving")
        return await asyncio.to_thread(zlib.decompress, b"".join(piece.data for piece in pieces))

    async def listen(self) -> None:
        """Take reports, questions and answers until cancelled."""
        try:
            await self._listening.run(self._listen)
        finally:
            for task in self._answering:
                task.cancel()

    async def tell(self) -> None:
        """Publish this daemon's report until cancelled."""
        await self._telling.run(self._tell)

    async def _tell(self) -> None:
        while True:
            report = self._report()
            self._remember(report)
            await self._send(report)
            self._telling.succeeded()
            await self._log.clock.sleep(_REPORT_EVERY)

    async def _listen(self) -> None:
        reader = await self._log.reader(Topic.PEERS, {0: (await self._log.ends(Topic.PEERS))[0]})
        try:
            while True:
                for record in (await reader.read(100, 1.0)).get(0, ()):
                    try:
                        self._take(_decode(record.value or b""))
                    except msgspec.DecodeError:
                        continue  # From a newer daemon, during an upgrade.
                self._listening.succeeded()
        finally:
            await reader.close()

    def _take(self, message: _Message) -> None:
        if isinstance(message, DaemonReport):
            if message.daemon != self._name:
                self._heard[message.daemon] = (self._log.clock.monotonic(), message)
                self._remember(message)
        elif isinstance(message, Question):
            if message.to == self._name:
                task = asyncio.create_task(self._reply(message))
                self._answering.add(task)
                task.add_done_callback(self._answering.discard)
        elif queue := self._waiting.get(message.id):
            queue.put_nowait(message)

    def _remember(self, report: DaemonReport) -> None:
        for new in report.partitions:
            known = self.partitions.get(new.partition)
            if known is None or new.position >= known.position:
                self.partitions[new.partition] = new

    async def _reply(self, question: Question) -> None:
        try:
            data = await asyncio.to_thread(zlib.compress, await self._answer(question), 1)
        except LogError:
            data = b""
        pieces = [data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES)]
        answers = [_Answer(question.id, len(pieces), piece) for piece in pieces or [b""]]
        with contextlib.suppress(LogError):  # The asker runs out of time.
            await self._send(*answers)

    async def _send(self, *messages: _Message) -> None:
        records = [(None, msgspec.msgpack.encode(message)) for message in messages]
        await self._log.append([Write(Topic.PEERS, 0, records)])
