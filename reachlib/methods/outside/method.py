"""The method that a tool file describes."""

import dataclasses
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from reachlib.core.budget import Budget, Stop
from reachlib.core.method import Method
from reachlib.core.run import Run, Segment
from reachlib.errors import InputError
from reachlib.methods.outside import boxes, flowpipes
from reachlib.model import Problem, Start
from reachlib.model.formats.writers import flowstar
from reachlib.model.formats.writers.toml import toml_text
from reachlib.plugins.tool_files import ToolFile
from reachlib.sets.union import union_of
from reachlib.specs.stored import checked_anew
from reachlib.text import decode

OWN_SECONDS, MEMORY = "own_seconds", "tool_memory_mb"  # among the last step's statistics
_MODEL_FILES = {"toml": "model.toml", "flowstar": "model.model"}
_OUTPUTS = {
    "boxes": ("boxes.csv", boxes.read_segments),
    "flowpipes": (f"outputs/{flowstar.OUTPUT}.flow", flowpipes.read_segments),
}
_FLOWSTAR_SETTINGS = [field for field in dataclasses.fields(flowstar.Settings) if field.name != "specs"]


@dataclass(frozen=True, slots=True, kw_only=True)
class OutsideTool(Method):
    """An outside program. Its time is that of its processes, and its sets are only as sound as it is."""

    tool: ClassVar[ToolFile]

    def __post_init__(self) -> None:
        Method.__post_init__(self)
        if self.tool.model == "flowstar":
            flowstar.checked_settings(self._settings())

    def check(self, problem: Problem) -> None:
        Method.check(self, problem)
        if missing := self.tool.missing(dataclasses.asdict(self)):
            raise InputError(f"'{self.name}' cannot run, because {missing}.")
        if problem.horizon == problem.start_time:
            raise InputError(f"'{self.name}' is an outside tool, and needs a horizon beyond the start.")
        self._model_text(problem)

    def run(self, problem: Problem, start: Start, budget: Budget) -> Run:
        if start.time != problem.start_time or start.domain is not None:
            raise InputError(f"'{self.name}' is an outside tool, and starts from a model's initial set only.")
        with budget.uncounted():
            try:
                segments, remark = self._segments(problem, budget)
                stop = Stop(f"the sets of {self.name} end, or leave a gap", remark)
            except Stop as error:
                segments, stop = (), error
            reached = segments[-1].t_end if segments else problem.start_time
            ends = [segment.end for segment in segments if segment.t_end == reached]
            run = self.outcome(
                problem,
                budget,
                None if segments and reached == problem.horizon else stop.reason(reached),
                reached_time=reached,
                segments=segments,
                final=union_of(ends or [problem.initial_set]),
            )
            return checked_anew(run) if segments else run

    def _segments(self, problem: Problem, budget: Budget) -> tuple[tuple[Segment, ...], str]:
        """The tube, and a sentence on what the tool printed last."""
        from reachlib.methods.outside.process import call, last_words  # psutil would slow every start

        output_name, read = _OUTPUTS[self.tool.output]
        with tempfile.TemporaryDirectory(prefix="reachlib-", ignore_cleanup_errors=True) as folder:
            model, output = Path(folder, _MODEL_FILES[self.tool.model]), Path(folder, output_name)
            model.write_text(self._model_text(problem), encoding="utf-8")
            words = self.tool.words({**dataclasses.asdict(self), "model": model, "output": output})
            finished = call(words, model, Path(folder), budget)
            if not output.is_file():
                raise Stop(f"{self.name} wrote no {self.tool.output}", last_words(finished.said))
            try:
                segments = read(decode(output.read_bytes()), problem)
            except ValueError as error:
                cause = f"the {self.tool.output} of {self.name} cannot be read: {str(error).rstrip('.')}"
                raise Stop(cause, last_words(finished.said)) from None
        stats = {MEMORY: finished.memory_mb} | self._own_seconds(finished.said)
        last = [dataclasses.replace(segment, stats=stats) for segment in segments[-1:]]
        return (*segments[:-1], *last), last_words(finished.said)

    def _model_text(self, problem: Problem) -> str:
        """Without the specifications, which are checked here, on the sets."""
        plain = problem.replace(specs=[])
        if self.tool.model == "flowstar":
            return flowstar.flowstar_text(plain, **self._settings())
        return toml_text(plain)

    def _settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in _FLOWSTAR_SETTINGS}

    def _own_seconds(self, said: str) -> dict[str, float]:
        try:
            seconds = float(self.tool.own_time.findall(said)[-1]) if self.tool.own_time else math.nan
        except (IndexError, ValueError):
            return {}
        return {OWN_SECONDS: seconds} if math.isfinite(seconds) else {}


def tool_class(tool: ToolFile) -> type[OutsideTool]:
    """Its options are the file's, and for a tool that gets Flow*'s format, the settings in that."""
    settings = _FLOWSTAR_SETTINGS if tool.model == "flowstar" else []
    options = {field.name: (field.type, field.default) for field in settings}
    options |= {key: (type(default), default) for key, default in tool.options.items()}
    return dataclasses.make_dataclass(
        "Tool",
        [(key, kind, dataclasses.field(default=default)) for key, (kind, default) in options.items()],
        bases=(OutsideTool,),
        namespace={"tool": tool, "name": tool.name, "takes": tool.takes, "__doc__": OutsideTool.__doc__},
        frozen=True,
        kw_only=True,
    )
