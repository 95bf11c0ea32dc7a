"""The `Result` that `reach` returns."""

from __future__ import annotations

import dataclasses
import html
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from reachlib.core.combining import set_at
from reachlib.core.method import Method
from reachlib.core.run import Run
from reachlib.errors import InputError
from reachlib.methods import METHODS, as_method, make_method
from reachlib.results.outputs import Outputs
from reachlib.results.resume import resume
from reachlib.results.storage import read_run, write_run
from reachlib.sets import Interval, Set

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SUMMARY_FORMAT, UNBOUNDED_SUMMARY_FORMAT = 1, 2  # in the second, null stands for an infinite time
_COVERAGE = ("start_time", "horizon", "jump_limit", "stay_limit")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Run):
    """A run's sets and verdicts, and ways to look at them and keep them."""

    @classmethod
    def _of(cls, run: Run) -> Result:
        return cls(**{field.name: getattr(run, field.name) for field in dataclasses.fields(run)})

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the sets' coordinates."""
        return self.problem.states

    @cached_property
    def final_box(self) -> Interval:
        """The box around an outer final set, or the box of the samples of an inner one."""
        if self.guarantee == "outer":
            return self.final.bounding_box()
        points = self._samples(1000)
        return Interval(points.min(axis=0), points.max(axis=0))

    def boxes(self) -> pd.DataFrame:
        """The tube: a row per step with `t_start`, `t_end`, and `<state>_lo`, `<state>_hi` for each state."""
        import pandas as pd

        table = np.empty((len(self.segments), 2 + 2 * len(self.states)))
        for row, segment in zip(table, self.segments, strict=True):
            box = segment.enclosure.bounding_box()
            row[:2], row[2::2], row[3::2] = (segment.t_start, segment.t_end), box.lo, box.hi
        bounds = [f"{state}_{side}" for state in self.states for side in ("lo", "hi")]
        return pd.DataFrame(table, columns=["t_start", "t_end", *bounds])

    @cached_property
    def final_outputs(self) -> dict[str, tuple[float, float]]:
        """The lower and the upper bound of each named output, on an outer final set."""
        if not self.problem.outputs:
            return {}
        box = Outputs(self).final()
        return dict(
            zip(self.problem.outputs, zip(box.lo.tolist(), box.hi.tolist(), strict=True), strict=True)
        )

    def outputs(self) -> pd.DataFrame:
        """Like `boxes`, for the named outputs of an outer run."""
        import pandas as pd

        if not self.problem.outputs:
            raise InputError("the model has no outputs. Name some in its table 'outputs'.")
        reader, names = Outputs(self), self.problem.outputs
        boxes = ((segment, reader.during(segment)) for segment in self.segments)
        rows = [[s.t_start, s.t_end, *np.column_stack([box.lo, box.hi]).ravel()] for s, box in boxes]
        bounds = [f"{name}_{side}" for name in names for side in ("lo", "hi")]
        return pd.DataFrame(rows, columns=["t_start", "t_end", *bounds])

    def samples(self, count: int = 1000) -> pd.DataFrame:
        """`count` points of the final set, after its extremes along each axis. A column per state."""
        import pandas as pd

        return pd.DataFrame(self._samples(count), columns=list(self.states))

    def _samples(self, count: int) -> np.ndarray:
        return np.vstack([self.final.extreme_points(), self.final.sample(count, np.random.default_rng(0))])

    def at(self, time: float) -> Set:
        """The set at any time of the run; an inner one only at the instants where it was proved.

        With the flow map it is that instant's, and otherwise that of the step around it. In discrete time it
        is the last sample's. After `settled_time` it is `final`.
        """
        early, late = sorted((self.problem.start_time, self.reached_time))
        if not early <= time <= late:
            why = ": every trajectory has ended by then" * self.ended
            raise InputError(f"t = {time} is outside the run, which covers {early:g} to {late:g}{why}.")
        if time != self.reached_time and not any(segment.covers(time) for segment in self.segments):
            if self.guarantee == "inner":
                instants = sorted({segment.t_end for segment in self.segments})
                raise InputError(f"an inner set is proved at some instants only: {instants}.")
            raise InputError(f"the result holds no step at t = {time}.")
        return set_at(self, time)

    def resume(
        self, horizon: float | str, method: Method | str | None = None, *, time_limit: float | None = None
    ) -> Result:
        """Go on to a later horizon from the final set, by default with the same method.

        The result covers the whole time. Inner and hybrid runs cannot go on. A run to an infinite horizon
        begins anew.
        """
        if not (method or self.made_by or self.method in METHODS):  # a saved file never names code
            raise InputError(f"this result was made by '{self.method}'. Pass the method to go on with.")
        chosen = method or self.made_by or make_method(self.method, self.options)
        return self._of(resume(self, horizon, as_method(chosen, "resume"), time_limit=time_limit))

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        ax: Axes | None = None,
        simulations: int = 0,
        unsafe: bool = True,
        **style: Any,
    ) -> Axes:
        """Draw the tube over two states, or over "t" and a state or output. `style` goes to matplotlib.

        On top go that many simulated trajectories, any witnesses, and with `unsafe` the forbidden regions
        of the specifications that read nothing but the two axes.
        """
        from reachlib.results.plots import plot_run

        return plot_run(self, x, y, ax, style, simulations, unsafe)

    def summary(self) -> dict[str, Any]:
        """What `reachlib run --json` prints."""
        box = self.final_box
        return {
            "format": SUMMARY_FORMAT if self.problem.horizon < np.inf else UNBOUNDED_SUMMARY_FORMAT,
            "method": self.method,
            "options": dict(self.options),
            "guarantee": self.guarantee,
            "rounding": self.rounding,
            "status": self.status,
            "reason": self.reason,
            "reached_time": _finite(self.reached_time),
            "settled_time": self.settled_time,
            "ended": self.ended,
            "seconds": self.seconds,
            "steps": len(self.segments),
            "states": list(self.states),
            "final_box": np.column_stack([box.lo, box.hi]).tolist(),
            "outputs": {
                name: [bound if np.isfinite(bound) else None for bound in bounds]
                for name, bounds in self._shown_outputs.items()
            },
            "specs": dict(self.specs),
            "covers": {key: _finite(getattr(self.problem, key)) for key in _COVERAGE},
            "witnesses": {
                name: {key: value for key, value in dataclasses.asdict(witness).items() if key != "path"}
                for name, witness in self.witnesses.items()
            },
            "margins": {
                name: {
                    "time": failure.time,
                    "margin": failure.margin if np.isfinite(failure.margin) else None,
                }
                for name, failure in self.margins.items()
            },
        }

    @property
    def _shown_outputs(self) -> dict[str, tuple[float, float]]:
        return self.final_outputs if self.guarantee == "outer" else {}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything, the problem included, to one .npz file."""
        write_run(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Result:
        """Read what `save` wrote, in this release or an earlier one."""
        return cls._of(read_run(path))

    def __repr__(self) -> str:
        from reachlib.results.describe import describe

        return describe(self, self.final_box, self._shown_outputs)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return None if value == np.inf else value
