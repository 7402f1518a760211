"""The connector as a real process, and simulated annotators who work through a project."""

import json
import random
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from tests.support.cli import COMMAND, environment
from tests.support.studio.server import TOKEN


class Connector:
    """`adasprt connect label-studio`, run in `folder`. It can be started again after `kill`."""

    def __init__(self, url, project, folder, *flags, token=TOKEN):
        flags = ["--studio-url", url, "--project", project, *flags]
        self._command = [*COMMAND, "connect", "label-studio", *map(str, flags)]
        self._environment = environment(ADASPRT_STUDIO_TOKEN=token, OPENBLAS_NUM_THREADS="1")
        self._folder = folder
        self._outputs = tempfile.TemporaryDirectory()
        self._stdout, self._stderr = (Path(self._outputs.name, name) for name in ("out", "err"))

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        print(self.stderr, file=sys.stderr)
        self._outputs.cleanup()

    def start(self):
        with self._stdout.open("w") as stdout, self._stderr.open("a") as stderr:
            self.process = subprocess.Popen(
                self._command, cwd=self._folder, env=self._environment, stdout=stdout, stderr=stderr
            )
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def finish(self, code=0, timeout=200):
        """Wait for its end, and return what it printed."""
        assert self.process.wait(timeout) == code, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        return self._stdout.read_text()

    def totals(self, timeout=200):
        return json.loads(self.finish(timeout=timeout))

    @property
    def stderr(self):
        return self._stderr.read_text()


def truth_of(text, seed=0):
    return random.Random(f"{seed} {text}").choice(["ham", "spam"])


def simulated(accuracy, seed=0):
    """A person's answers. They depend on the text alone, so not on the order of the work."""

    def answer(text):
        truth = truth_of(text, seed)
        right = random.Random(f"{seed} {accuracy} {text}").random() < accuracy
        return truth if right else {"ham": "spam", "spam": "ham"}[truth]

    return answer


@contextmanager
def labelling(answers, project_of, pause=0.2, pace=0.0):
    """Each annotator presses "Label All Tasks" again and again, until the block ends.

    `answers` gives each one's label for a text, or None to skip. A label takes them `pace` seconds.
    """
    stop = threading.Event()

    def work(annotator):
        project = None
        while not stop.is_set():
            project = project or project_of(annotator)
            if not (task := project and annotator.next_task(project)):
                stop.wait(pause)
                continue
            time.sleep(pace)
            if label := answers[annotator](task["data"]["text"]):
                annotator.submit(task["id"], label)
            else:
                annotator.skip(task["id"])

    with ThreadPoolExecutor(len(answers)) as pool:
        working = [pool.submit(work, annotator) for annotator in answers]
        try:
            yield
        finally:
            stop.set()
        for future in working:
            future.result()
