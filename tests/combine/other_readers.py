"""Prints, as JSON, the numbers that other programs get from our files.

    other_readers.py gnssanalysis FRAME DISCONTINUITIES DATE     its frame of that day's noon
    other_readers.py geodepy FILE                                each solution, with its variances
    other_readers.py proj FILE                                   transforms the cases in a JSON file
"""

import datetime
import json
import sys


def gnssanalysis(frame, discontinuities, date):
    from gnssanalysis import gn_datetime, gn_frame

    # It counts the days of a SINEX year from 0, so all times of any file are a day late for it.
    # The date goes through the same reader.
    noon = datetime.date.fromisoformat(date).strftime("%y:%j:43200")
    found = gn_frame.get_frame_of_day(gn_datetime.yydoysec2datetime([noon])[0], frame, discontinuities)
    return [{"station": site[:4], "xyz_m": [row["STA" + axis] for axis in "XYZ"]} for site, row in found.iterrows()]


def geodepy(path):
    from geodepy import gnss

    return [
        {"station": row[0], "solution": int(row[1]), "xyz_m": row[3:6], "velocity_m_per_y": row[9:12], "variances": [matrix[2], matrix[8]]}
        for row, matrix in zip(gnss.read_sinex_estimate(path), gnss.read_sinex_matrix(path))
    ]


def proj(path):
    """Each case has `from`, `to`, `year` and `xyz_m`. PROJ has direct steps only from ITRF2020."""
    from pyproj import CRS, Transformer
    from pyproj.database import query_crs_info

    geocentric = {crs.name: CRS.from_epsg(crs.code) for crs in query_crs_info("EPSG", "GEOCENTRIC_CRS")}
    with open(path) as file:
        cases = json.load(file)
    found = []
    for case in cases:
        xyzt = [*zip(*case["xyz_m"]), [case["year"]] * len(case["xyz_m"])]
        for start, end in [(case["from"], "ITRF2020"), ("ITRF2020", case["to"])]:
            xyzt = Transformer.from_crs(geocentric[start], geocentric[end], allow_ballpark=False).transform(*xyzt)
        found.append(list(zip(*xyzt[:3])))
    return found


json.dump(globals()[sys.argv[1]](*sys.argv[2:]), sys.stdout)
