"""Compares `epncomb position` with IGN's pytrf 1.0, on real frames and on a simulated release.

    python tests/against_pytrf.py target/release/epncomb ../shared/data

pytrf is on no package index, so this is run by hand, with a Python that has it. It exits with 1 if a
position differs by over 0.1 mm, or if pytrf lacks a station or a post-seismic term.
"""

import datetime
import glob
import json
import subprocess
import sys
import tempfile

import numpy
from pytrf import sinex
from pytrf.io import read_solns

LIMIT_MM = 0.1
binary, data = sys.argv[1:]


def epncomb(*arguments):
    return subprocess.run([binary, *arguments], check=True, capture_output=True, text=True).stdout


def by_pytrf(frame, discontinuities, psd, date):
    time = datetime.date.fromisoformat(date).strftime("%y:%j:43200")
    # With the constraints, pytrf would solve again without those of the solutions that it trims.
    solution = sinex.read(frame, dont_read=["comments", "metadata", "apriori"])
    if discontinuities:
        solution.trim_solns(time, read_solns(discontinuities))
    solution.propagate(time)
    if psd:
        solution.add_psd(sinex.read(psd))
    rows = [(solution.param[row], row) for row in solution.ix]
    return {(one.code, int(one.soln)): (solution.x[row : row + 3], solution.sig[row : row + 3]) for one, row in rows}


def compare(title, frame, discontinuities, psd, dates, ours=None):
    flags = ["--frame", ours or frame]
    flags += ["--discontinuities", discontinuities] if discontinuities and not ours else []
    flags += ["--psd", psd] if psd and not ours else []
    gaps_mm, ratios, post_seismic_mm = [], [], []
    for date in dates:
        theirs = by_pytrf(frame, discontinuities, psd, date)
        found = json.loads(epncomb("position", "--json", "--date", date, *flags))
        codes = [one["station"] for one in found]
        for one in found:
            if codes.count(one["station"]) == 1 and not any("no coordinates" in note for note in one["notes"]):
                xyz_m, sigma_m = theirs[one["station"], one["solution_number"]]
                gaps_mm.append(1e3 * numpy.abs(xyz_m - one["xyz_m"]).max())
                post_seismic_mm.append(numpy.linalg.norm(list(one["post_seismic_mm"].values())))
                ratios += [numpy.linalg.norm(list(one["sigma_mm"].values())) / numpy.linalg.norm(1e3 * sigma_m)] if ours else []
    errors = f"; our errors are {min(ratios):.3f} to {max(ratios):.3f} of pytrf's" if ratios else ""
    print(f"{title}: {len(gaps_mm)} positions within {max(gaps_mm):.4f} mm, with up to {max(post_seismic_mm):.0f} mm of post-seismic motion{errors}")
    return max(gaps_mm) <= LIMIT_MM


def mended(path, folder):
    """pytrf needs the last line, which two of the real frames lack."""
    copy = f"{folder}/{path.rsplit('/', 1)[1]}"
    with open(path, "rb") as source, open(copy, "wb") as target:
        target.write(source.read() + b"%ENDSNX\n")
    return copy


with tempfile.TemporaryDirectory() as folder:
    dates = ["2001-06-23", "2011-03-11", "2012-07-01", "2024-01-17"]
    agreed = [
        compare(name, mended(f"{data}/frames/{name}", folder), None, psd and f"{data}/discontinuities/{psd}", dates)
        for name, psd in [("EPN_A_IGb08_no_COVA.SNX", None), ("IGb08_noCov.snx", "psd_IGS20.snx"), ("IGb08_noCov.snx", "ITRF2014-psd-gnss.snx")]
    ]
    events = "--antenna-change 6@2200 --earthquake FR01@2220 --growth 2000-2320 --flicker 2"
    epncomb("simulate", "--out", folder, *f"--weeks 2130-2338 --stations 30 --centres 1 --frame-share 0.5 {events}".split())
    release = f"{folder}/release"
    epncomb("stack", "--frame", f"{folder}/frame.ssc", "--out", release, *glob.glob(f"{folder}/2*/*.gz"))
    full, discontinuities, psd = (glob.glob(f"{release}/*{ending}")[0] for ending in ["_SOL.SNX.gz", "_DSC.SNX", "_PSD.SNX"])
    agreed.append(compare("A simulated release", full, discontinuities, psd, ["2021-06-01", "2022-08-15", "2024-06-01"], release))
sys.exit(0 if all(agreed) else 1)
