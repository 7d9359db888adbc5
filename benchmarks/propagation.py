"""A year of the cruise, beside SciPy's DOP853 on the same forces written afresh over ERFA."""

import common
import erfa
import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.physics.heliocentric import Flight
from proxnav.physics.solar_system import GMS_M3_S2

SCENARIO = proxnav.load_scenario("cruise")
FLIGHT, START = Flight(SCENARIO.flight.ephemeris, 0.0), SCENARIO.orbit.state
TILT = Rotation.from_rotvec([erfa.obl80(erfa.DJ00, 0), 0, 0]).as_matrix()


def derivative(time_s: float, y: np.ndarray) -> np.ndarray:
    days = FLIGHT.ephemeris.days_from_j2000 + time_s / 86_400
    planets = erfa.plan94(erfa.DJ00, days, np.arange(1, 9))["p"] @ TILT * erfa.DAU
    pulls = [
        r / np.linalg.norm(r, axis=-1, keepdims=True) ** 3
        for r in (y[:3], planets - y[:3], planets)
    ]
    return np.concatenate([y[3:], GMS_M3_S2[1:] @ (pulls[1] - pulls[2]) - GMS_M3_S2[0] * pulls[0]])


def theirs(tolerance: float) -> np.ndarray:
    return solve_ivp(derivative, (0, SCENARIO.duration_s), START, "DOP853", rtol=tolerance).y[
        :3, -1
    ]


if __name__ == "__main__":
    rivals = {
        "proxnav": lambda: FLIGHT.fly(START[None], 0, SCENARIO.duration_s, 1)[0, :3],
        "DOP853 at 1e-12": lambda: theirs(1e-12),
    }
    spent, exact = common.taking_turns(rivals, 5), theirs(2.3e-14)
    rows = [
        [n, float(np.linalg.norm(fly() - exact)), spent[n] / spent["proxnav"]]
        for n, fly in rivals.items()
    ]
    common.print_table(["Propagator", "Metres from DOP853 at its finest", "CPU ÷ ours"], rows)
