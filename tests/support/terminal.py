"""The `adasprt` command on a pseudo-terminal."""

import os
import pty
import re
import select
import subprocess
import time
from contextlib import suppress

from tests.support.cli import COMMAND, environment

_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
#: Takes the terminal as its controlling one, so that Ctrl-C reaches it, and becomes the command.
_ATTACH = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"


class Terminal:
    """`raw` is all that the command has written, and `text` that without escape sequences."""

    def __init__(self, *arguments, env=None):
        self._keyboard, screen = pty.openpty()
        self._written = b""
        unforced = {k: v for k, v in environment().items() if not re.search("COLOR|^TTY_", k)}
        self.process = subprocess.Popen(
            [COMMAND[0], "-c", _ATTACH, *COMMAND, *map(str, arguments)],
            stdin=screen,
            env=unforced | {"TERM": "xterm", "COLUMNS": "100"} | (env or {}),
        )
        os.close(screen)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._keyboard)

    @property
    def raw(self):
        return self._written.decode(errors="replace")

    @property
    def text(self):
        return _ESCAPE.sub("", self.raw).replace("\r\n", "\n")

    def expect(self, pattern, timeout=120):
        """The first match in `text`, once there is one."""
        deadline = time.monotonic() + timeout
        while not (match := re.search(pattern, self.text)):
            assert self._read(deadline), f"ended without {pattern!r}:\n{self.text[-2000:]}"
        return match

    def type(self, text):
        os.write(self._keyboard, text.encode())

    def press_ctrl_c(self):
        os.write(self._keyboard, b"\x03")

    def finish(self, timeout=120):
        """The exit code."""
        deadline = time.monotonic() + timeout
        while self._read(deadline):
            pass
        assert "Traceback" not in self.text, self.text
        return self.process.wait(30)

    def _read(self, deadline):
        left = max(0, deadline - time.monotonic())
        assert left, self.text[-2000:]
        assert select.select([self._keyboard], [], [], left)[0], self.text[-2000:]
        data = b""
        with suppress(OSError):  # How Linux says that the other end is closed.
            data = os.read(self._keyboard, 2**16)
        self._written += data
        return bool(data)
