"""The files that a swarm leaves in its output folder, beside its capture and records."""

import json
from pathlib import Path
from typing import Any

from femtosat_tools.runs.folder import REPORT, SUMMARY
from femtosat_tools.swarm.flying import Swarm, discard_checkpoint
from femtosat_tools.swarm.report import swarm_page
from femtosat_tools.swarm.summary import satellite_table, summarise

SATELLITES = "satellites.csv"
DENSITY_MAP = "density_map.csv"


def write_results(swarm: Swarm, folder: Path) -> dict[str, Any]:
    """Returns the summary."""
    summary = summarise(swarm)
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    satellite_table(swarm).write_csv(folder / SATELLITES)
    swarm.density_map.write_csv(folder / DENSITY_MAP)
    swarm_page(swarm, summary).write(folder / REPORT)
    discard_checkpoint(folder)
    return summary
