"""The cells of a table for people: "ours (published)", with marks and footnotes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from reachlib.suite.cases.lists import Table
from reachlib.suite.reporting.comparison import Pair, Published, compare, published_figures
from reachlib.suite.reporting.formats import Rows, TextTable, marked
from reachlib.suite.reporting.outcomes import Outcome

DIFFERS, MISSING = "†", "–"
QUOTING = "A number in parentheses is quoted from its source, and was not measured here."


class Printer:
    """Makes the cells of one table, and collects their footnotes in the order of the calls."""

    def __init__(self, table: Table, outcomes: list[Outcome], published: Published) -> None:
        self.table, self.outcomes, self.published = table, outcomes, published
        self._marks: dict[str, str] = {}

    def mark(self, *notes: str) -> str:
        """The marks of these footnotes, each after a blank. An empty note has none."""
        texts = dict.fromkeys(filter(None, notes))
        return "".join(" " + self._marks.setdefault(text, marked(len(self._marks) + 1)) for text in texts)

    def remarks(self, *runs: Outcome | None) -> str:
        """The marks of these runs' case, and of what their comparison with the published figures rests on."""
        notes = []
        for run in filter(None, runs):
            pairs = published_figures(run, self.published).values()
            notes += [run.job.note, *(note for pair in pairs for note in pair.remarks)]
        return self.mark(*notes)

    def cases(self) -> dict[tuple[str, str], list[Outcome]]:
        """The runs by model and case, in the case list's order."""
        runs: dict[tuple[str, str], list[Outcome]] = {}
        for outcome in self.outcomes:
            runs.setdefault((outcome.job.model, outcome.job.case), []).append(outcome)
        return runs

    def quoted(self, outcome: Outcome, tool: str, metrics: Iterable[str]) -> list[str]:
        """What a tool published on this run's case."""
        job = outcome.job
        texts = (self.published.get((job.table, job.model, job.case, tool, metric)) for metric in metrics)
        return [f"({text})" if text else MISSING for text in texts]

    def cells(self, outcome: Outcome | None, metrics: Sequence[str], *, beside: bool = True) -> list[str]:
        """A run's figures, each `beside` the published one. The last cell carries what concerns the run.

        Where the case list infers that a published figure means another metric, that one is shown.
        """
        if outcome is None:
            return [MISSING] * len(metrics)
        figures, stopped = published_figures(outcome, self.published), outcome.record.status == "stopped"
        cells = []
        for index, metric in enumerate(metrics):
            pair = figures.get(metric) if beside else None
            if pair is None and metric in outcome.job.metrics:
                pair = compare(outcome, metric, {})
            remarks = self.mark(*about_the_run(outcome)) if index == len(metrics) - 1 else ""
            ours = MISSING if pair is None or pair.value is None else short_number(pair.value)
            if stopped:
                ours, remarks = ("stops" if index == 0 else MISSING) + remarks, ""
            cells.append(ours + (_beside(outcome, pair) if pair else "") + remarks)
        return cells

    def finish(
        self, rows: Rows, groups: Sequence[str] = (), jobs: Sequence[str] = (), title: str = ""
    ) -> TextTable:
        """The table of the cells so far. With a `title` of its own it is a companion, without the notes."""
        footnotes = [f"{mark} {text}" for text, mark in self._marks.items()]
        self._marks = {}
        notes = footnotes if title else [*footnotes, *self.table.notes]
        return TextTable(title=title or self.table.title, rows=rows, notes=notes, groups=groups, jobs=jobs)

    def companion(
        self, metrics: Mapping[str, str], wanted: Callable[[Outcome], bool] = lambda _: True
    ) -> TextTable:
        """The runs that are not the published algorithm: a row per case, and a group of columns per run.

        `metrics` gives each column's heading.
        """
        others = {
            case: {o.job.label: o for o in runs if o.job.algorithm != "published" and wanted(o)}
            for case, runs in self.cases().items()
        }
        labels = list(dict.fromkeys(label for runs in others.values() for label in runs))
        models = {model for model, _ in others}
        rows = [["case", *(list(metrics.values()) * len(labels))]]
        for (model, case), runs in others.items():
            if runs:
                name = (
                    model
                    if len(models) == len(others)
                    else case
                    if len(models) == 1
                    else case_name(model, case)
                )
                row = [name + self.mark(next(iter(runs.values())).job.note)]
                for label in labels:
                    row += self.cells(runs.get(label), list(metrics), beside=False)
                rows.append(row)
        groups = ["", *(label for label in labels for _ in metrics)]
        return self.finish(rows, groups, title=companion_title(self.table.title))


# Turns a table's runs into the tables that a reader sees: the paper's own, and its companions.
Printed = Callable[[Printer], list[TextTable]]


def short_number(value: float) -> str:
    """Three digits, since the papers print two or three, and an exponent as they write it."""
    if abs(value) < 1e5 and (float(value).is_integer() or abs(value) >= 100):
        return f"{value:.0f}"
    digits = f"{value:#.3g}" if abs(value) >= 1e-3 else f"{value:.2e}"
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", digits)


def published_run(runs: Iterable[Outcome], tool: str) -> Outcome | None:
    return next((o for o in runs if o.job.algorithm == "published" and o.job.tool == tool), None)


def case_name(model: str, case: str) -> str:
    return model if case == "default" else f"{model}, {case}"


def companion_title(title: str) -> str:
    place, colon, _ = title.partition(": ")
    return f"Our other runs on the cases of {'the paper’s ' if colon else ''}{place}"


def about_the_run(outcome: Outcome) -> list[str]:
    job, record = outcome.job, outcome.record
    notes = [job.own_settings and f"Own settings: {job.own_settings}."]
    if record.status == "stopped":  # the time and the advice are in the CSV file; without them, causes repeat
        cause = re.sub(r"^At t = \S+, ", "", record.reason or "unknown").partition(". ")[0]
        notes.append(f"Stops: {cause.removesuffix('.')}.")
    return [*notes, "" if record.audit["passed"] else f"The audit failed: {record.audit['message']}."]


def _beside(outcome: Outcome, pair: Pair) -> str:
    differs = pair.agrees is False and outcome.job.algorithm == "published"
    return f" ({pair.published}){DIFFERS * differs}" if pair.published else ""
