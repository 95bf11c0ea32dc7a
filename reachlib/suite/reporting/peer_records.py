"""Flow*'s records once more, in the form that programs written for release 0.1.0 read."""

import json
from pathlib import Path

from reachlib.suite.cases.live_flowstar import METHOD, PAPER, TABLE
from reachlib.suite.reporting.formats import write_text
from reachlib.suite.reporting.outcomes import Outcome, select


def write_peer_records(outcomes: list[Outcome]) -> None:
    for theirs in select(outcomes, paper=PAPER, table=TABLE, method=METHOD):
        job, record = theirs.job, theirs.record
        ours = select(outcomes, table=TABLE, model=job.model, case=job.case)[0].job
        audit = {key: record.audit[key] for key in ("passed", "message")} if record.audit["checked"] else None
        document = {
            "format": 1,
            "job": ours.name,
            "settings": job.options,
            "reason": record.reason,
            "seconds": record.metrics.get("own_time_s"),
            "process_seconds": record.seconds,
            "gamma_min": record.metrics.get("gamma_min"),
            "audit": audit,
        }
        path = Path("results", "live-flowstar", f"{ours.name.partition('/')[2]}.peer")
        write_text(path, json.dumps(document, indent=1) + "\n")
