"""Logs that the first release read, though not as they are read today: samples/file-positions-v1.json.

That sample was written by this file, run as a script against commit efc46af.
"""

import json
import tempfile
from pathlib import Path

from scan_connectors.options import Options
from scan_connectors.registry import open_source

READ = 60  # of the 90 rows
_ROWS = {
    "split.csv": ("year,month,day,hour,v", lambda row: f"2026,3,{1 + row // 24},{row % 24},{row}.5"),
    "digits.csv": ("timestamp,v", lambda row: f"202603{1 + row // 24:02}{row % 24:02}0000,{row}.5"),
    "units.csv": ("time,sensor,v,power", lambda row: f"{row},a,{row}.5,{row}.5 W"),
    "pumps.csv": ("time,pump,v", lambda row: f"{row // 3},{row % 3},{row % 3 * 50 + row % 2}.5"),
    "restart.csv": ("time,v", lambda row: f"{row % 30 if row < READ else row},{row}.5"),
    "plain.csv": ("time,sensor,v", lambda row: f"{1_773_475_200 + row},s{row % 2},{row}.5"),
}


def text(name, rows):
    header, line = _ROWS[name]
    return "\n".join([header, *map(line, range(rows))]) + "\n"


def _after(path, position):
    return list(open_source(str(path), Options()).read(position))


if __name__ == "__main__":
    sample = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in _ROWS:
            (path := Path(folder, name)).write_text(text(name, READ))
            position = _after(path, None)[-1].position
            path.write_text(text(name, 90))
            sample[name] = {"stopped": position, "finished": _after(path, position)[-1].position}
    print(json.dumps(sample, indent=1))
