"""Prints, as JSON, what gnssanalysis reads from SINEX files.

    read_back.py FILE...

For each file: its stations, one for each solution number, and its matrices.
"""

import json
import sys

from gnssanalysis.gn_io import sinex


def stations(path):
    rows = sinex._get_snx_vector(path, stypes=["EST"], format="raw", verbose=False)
    found = {}
    for key, value in rows[("VAL", "EST")].items():
        row = dict(zip(rows.index.names, key))
        station = found.setdefault((row["CODE_PT"], int(row["SOLN"])), {})
        station[row["TYPE"]] = value
        station["epoch_s"] = int(row["REF_EPOCH"])
    return [
        {
            "station": site[:4],
            "site": site,
            "solution": number,
            "epoch_s": station["epoch_s"],
            "xyz_m": [station["STA" + axis] for axis in "XYZ"],
            "velocity_m_per_y": [station.get("VEL" + axis, 0.0) for axis in "XYZ"],
        }
        for (site, number), station in found.items()
    ]


def matrix(path, block):
    """None if the file lacks that block."""
    read = sinex._get_snx_matrix(path, stypes=(block,), verbose=False)
    if read is None:
        return None
    matrices, forms = read
    return {"form": forms[block], "rows": matrices[0].tolist()}


def content(path):
    return {"stations": stations(path), "estimate": matrix(path, "EST"), "apriori": matrix(path, "APR")}


json.dump([content(path) for path in sys.argv[1:]], sys.stdout)
