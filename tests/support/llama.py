"""llama.cpp's server with a small model, on loopback. It needs micromamba, or `llama-server`."""

import fcntl
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.broker import _missing, _run, free_port

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
CACHE = Path(__file__).parents[2] / ".cache" / "llama"

_SERVER = "llama.cpp=9222=cpu*"
_CONVERTERS = ["gguf==0.19.0", "huggingface_hub==2.8.0"]


@contextmanager
def serving(key, context=256):
    """Yields the `base_url` of a server that wants this key, and takes `context` tokens a call."""
    program, weights = installed()
    port = free_port()
    flags = {"model": weights, "host": "127.0.0.1", "port": port, "api-key": key}
    # Larger batches go to BLAS, which unpacks all weights for each.
    flags |= {"parallel": 2, "ctx-size": 2 * context, "threads": 1, "ubatch-size": 16}
    command = [program, *(str(word) for k, v in flags.items() for word in (f"--{k}", v))]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as server,
    ):
        try:
            deadline = time.monotonic() + 120
            while True:
                with suppress(OSError), direct.open(f"http://127.0.0.1:{port}/health", timeout=5):
                    break
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise RuntimeError(f"llama-server did not start:\n{log.read()[-4000:]}")
                time.sleep(0.1)
            yield f"http://127.0.0.1:{port}/v1"
        finally:
            server.kill()


def installed():
    """The server and the weights, fetched by the first process that needs them."""
    program = Path(shutil.which("llama-server") or CACHE / "server/bin/llama-server")
    weights = CACHE / f"{MODEL.partition('/')[2]}.gguf"
    if not (program.exists() or shutil.which("micromamba")):
        _missing("needs llama.cpp: `brew install llama.cpp`, or micromamba to fetch conda-forge's")
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not program.exists():
            _run(["micromamba", "create", "-qyp", CACHE / "server", "-c", "conda-forge", _SERVER])
        if not weights.exists():
            with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
                python, made = Path(scratch, "bin/python"), Path(scratch, "model.gguf")
                _run([sys.executable, "-m", "venv", scratch])
                _run([python, "-m", "pip", "install", "--no-compile", *_CONVERTERS])
                _run([python, "-P", Path(__file__).with_name("to_gguf.py"), MODEL, made])
                made.rename(weights)
    return program, weights


if __name__ == "__main__":
    print("llama.cpp is {}, and its model {}".format(*installed()))
