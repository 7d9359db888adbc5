"""Real CCSDS messages and mission kernels through the truth reader, against published ranges."""

import warnings

import common
import numpy as np

import proxnav
from proxnav.analysis.track import Track
from proxnav.formats.ccsds import read_aem, read_oem
from proxnav.formats.time_scales import from_unix, utc_text
from proxnav.runtime.truth_files import read_truth

DATA = common.SHARED / "data" / "real"
MISSIONS = {
    "dawn": ("DAWN_FC2", 99_000),
    "hayabusa": ("HAYABUSA_AMICA", 8.9),
    "near": ("NEAR_MSI", 361),
    "osiris_rex": ("ORX_OCAMS_MAPCAM", 6.6),
}
"""A camera's frame, which looks along z, and the range in km of the data's notes."""


def mission(name: str) -> list[object]:
    frame, stated_km = MISSIONS[name]
    scenario = proxnav.load_scenario("asteroid_survey", {"reference.body_frame": frame})
    generic = [DATA / "spice" / "generic" / file for file in ("naif0012.tls", "pck00010.tpc")]
    truth = Track.of(read_truth([*generic, DATA / "spice" / name], scenario))
    seen = truth.oriented
    ranges = np.linalg.norm(seen.position, axis=1)
    cosines = -np.einsum("ni,ni->n", seen.attitude.as_matrix()[:, :, 2], seen.position) / ranges
    return [
        name,
        utc_text(from_unix(int(truth.stamps[0])))[:19],
        1 + int(np.isnan(truth.position[:, 0]).sum()),
        f"{ranges.min() / 1e3:,.2f} to {ranges.max() / 1e3:,.2f}",
        f"{stated_km:,}",
        float(np.median(np.degrees(np.arccos(cosines)))),
    ]


def main() -> None:
    header = ["Mission", "From, UTC", "Spans", "Range, km", "Stated", "Camera off the body, °"]
    common.print_table(header, [mission(name) for name in MISSIONS])
    print()
    rows, scenario = [], proxnav.load_scenario("asteroid_survey")
    warnings.simplefilter("ignore")
    for path in sorted((DATA / "ccsds").iterdir()):
        arcs = (read_aem if path.suffix == ".aem" else read_oem)(path)
        try:
            truth = str(len(read_truth(path, scenario)))
        except proxnav.InputError as error:
            truth = str(error).removeprefix(f"{path}: ")
        rows.append([path.name, len(arcs), sum(len(arc.rows) for arc in arcs), truth])
    common.print_table(["File", "Segments", "Lines", "Rows of truth, from it alone"], rows)


if __name__ == "__main__":
    main()
