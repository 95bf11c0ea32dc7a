"""What the workflow shows while it runs. Snakemake's account of every job goes to its log file alone."""

import logging
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from reachlib.errors import InputError
from reachlib.suite.running.batches import Row
from reachlib.suite.running.records import Record

_LOOK = 0.5  # seconds between looks at the records
_LINES = 5  # of progress at most, where there is no terminal
# Snakemake's echoes of a command that failed, which has already said why.
_ECHOES = ("CalledProcessError", "Exiting because a job execution failed", "Error in rule")


def quieten(workflow: Any, logger: logging.Logger) -> None:
    """While Snakemake runs jobs, let only its errors and warnings through, unless it is asked for more."""

    def is_shown(record: logging.LogRecord) -> bool:
        # The executor is chosen after the Snakefile is read, and not at all for a listing.
        if workflow.executor_plugin is None or workflow.dryrun:
            return getattr(record, "event", None) != "workflow_started"
        text = str(record.msg)
        if record.levelno < logging.WARNING:
            return text.startswith(("Nothing to be done", "Terminating"))
        # On a cluster, the echoes point to the logs that hold the cause.
        return workflow.non_local_exec or not any(echo in text for echo in _ECHOES)

    if not (workflow.output_settings.verbose or workflow.output_settings.printshellcmds):
        for handler in logger.handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.addFilter(is_shown)


class Progress:
    """Counts records as they appear, wherever their jobs run."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows = list(dict.fromkeys(rows))
        self._missing = [row for row in self._rows if not row.is_made()]
        self._started, self._ended = time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)

    @property
    def has_work(self) -> bool:
        return bool(self._missing)

    def start(self) -> None:
        _say(f"{_rows(len(self._missing))} to run, {len(self._rows) - len(self._missing)} up to date.")
        if self.has_work:
            self._thread.start()

    def finish(self, closing: str) -> None:
        """Print the summary, and a last line."""
        self._ended.set()
        if self._thread.is_alive():
            self._thread.join()
        left, reused = self._left(), len(self._rows) - len(self._missing)
        counts = f"{_rows(len(self._missing) - left)} run, {reused} reused"
        counts += f", {left} not run" if left else ""
        _say(f"{counts}, in {self._elapsed()}. {self._outcomes()}\n{closing}".strip())

    def _outcomes(self) -> str:
        try:
            records = [Record.read(Path(row.record)) for row in self._rows if row.is_made()]
        except InputError as error:
            return str(error)
        stops = sum(record.status != "complete" for record in records)
        failures = sum(record.is_our_failure for record in records)
        theirs = sum(not record.audit["passed"] for record in records) - failures
        besides = f", and {theirs} of outside tools" if theirs else ""
        return f"Stopped early: {stops}. Failed audits: {failures}{besides}."

    def _left(self) -> int:
        return sum(not row.is_made() for row in self._missing)

    def _elapsed(self) -> str:
        minutes, seconds = divmod(round(time.monotonic() - self._started), 60)
        return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"

    def _follow(self) -> None:
        from tqdm import tqdm

        total, done, lines = len(self._missing), 0, 0
        # Rows differ a thousandfold in time, so an estimate of the end would mislead.
        layout = "{percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} rows [{elapsed}]"
        with tqdm(total=total, bar_format=layout, disable=None, leave=False, dynamic_ncols=True) as bar:
            while done < total and not self._ended.wait(_LOOK):
                bar.n = done = total - self._left()
                bar.refresh()
                if bar.disable and lines < done * _LINES // total < _LINES:
                    lines = done * _LINES // total
                    _say(f"{done} of {total} rows, after {self._elapsed()}.")
        if done == total:
            _say(f"All rows are made, after {self._elapsed()}. Writing the reports.")


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
