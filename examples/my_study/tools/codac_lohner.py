"""Usage: codac_lohner.py MODEL.toml BOXES.csv STEP"""

import itertools
import sys

import codac
from plain_ode import Model

model = Model(sys.argv[1], codac, codac.Interval)
count = len(model.initial)
x = codac.VectorVar(count + 1)  # the last coordinate is the time
rates = model.rates(x[count], [x[i] for i in range(count)])
field = codac.AnalyticFunction([x], [*rates, codac.Interval(1)])

times = codac.create_tdomain(codac.Interval(model.start, model.horizon), float(sys.argv[3]), True)
tube = codac.SlicedTube(times, codac.IntervalVector(count + 1))
tube.set(codac.IntervalVector([*model.initial, [model.start, model.start]]), float(model.start))
codac.CtcLohner(field).contract(tube, codac.TimePropag.FWD)

# Its slices are steps and instants by turns, as our rows may be. Where it gives up, they are unbounded.
rows = []
for part in itertools.takewhile(lambda part: not part.codomain().is_unbounded(), tube):
    intervals = [part.t0_tf(), *(part.codomain()[i] for i in range(count))]
    rows.append([end for interval in intervals for end in (interval.lb(), interval.ub())])
model.write(sys.argv[2], rows)
