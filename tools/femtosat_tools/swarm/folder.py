"""The files that a swarm leaves in its output folder, beside its capture and records."""

import json
from pathlib import Path
from typing import Any

from femtosat_tools.outputs import all_or_none, write_whole
from femtosat_tools.runs.folder import REPORT, SUMMARY
from femtosat_tools.swarm.flying import Swarm, discard_checkpoint
from femtosat_tools.swarm.report import swarm_page
from femtosat_tools.swarm.summary import satellite_table, summarise

SATELLITES = "satellites.csv"
DENSITY_MAP = "density_map.csv"


def write_results(swarm: Swarm, folder: Path) -> dict[str, Any]:
    """Returns the summary."""
    summary = summarise(swarm)
    with all_or_none():
        write_whole(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
        write_whole(folder / SATELLITES, satellite_table(swarm).write_csv())
        write_whole(folder / DENSITY_MAP, swarm.density_map.write_csv())
        swarm_page(swarm, summary).write(folder / REPORT)
    discard_checkpoint(folder)
    return summary
