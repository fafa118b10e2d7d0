"""Prints, as JSON, the positions and covariance that gnssanalysis reads from a SINEX file."""

import json
import sys

from gnssanalysis.gn_io import sinex

path = sys.argv[1]
estimates = sinex._get_snx_vector(path, stypes=["EST"], format="raw", verbose=False)[("VAL", "EST")]
positions = {}
for (kind, code_and_point, *_), value in estimates.items():
    positions.setdefault(code_and_point[:4], {})[kind] = value
matrices, _ = sinex._get_snx_matrix(path, stypes=("EST",), verbose=False)
stations = [
    {"station": code, "xyz_m": [xyz["STAX"], xyz["STAY"], xyz["STAZ"]]} for code, xyz in positions.items()
]
json.dump({"stations": stations, "covariance": matrices[0].tolist()}, sys.stdout)
