"""A long wait says how far it has come, in the command's log but not in a program's."""

import io
import sys
import threading
from types import SimpleNamespace

from bayesloss.boundary import progress


class Log(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_counted = threading.Event()

    def write(self, text):
        written = super().write(text)
        if "2 of 5" in text:
            self.has_counted.set()
        return written


def test_a_task_that_takes_long_gets_further_lines(monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := Log())
    monkeypatch.setattr(progress, "_SECONDS_A_LINE", 0.01)
    with progress.shown(in_a_log=True):
        step = progress.announce("Fitting", 5)
        step(), step()
        assert log.has_counted.wait(30)
    assert log.getvalue().startswith("Fitting ...\n")


def test_stderr_may_be_a_logger_that_can_only_write(monkeypatch):
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=(lines := []).append))
    with progress.shown():
        progress.announce("Fitting", 5)()
    assert lines == []


def test_a_program_shows_progress_only_on_a_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (False, True):
        monkeypatch.setattr(sys, "stderr", log := Log())
        log.isatty = lambda is_terminal=is_terminal: is_terminal
        with progress.shown():
            progress.announce("Fitting", 5)()
        assert ("Fitting" in log.getvalue()) == is_terminal
