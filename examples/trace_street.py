"""Writes street.npz, a ray file of two cars in a street canyon. Run it where sionna-rt is installed."""

import numpy as np
from sionna import rt

CARRIER_HZ, PATHS = 28e9, 24
TIMES_S = np.arange(0, 2, 0.02)
STATION_M, BORESIGHT_RAD = np.array([0, -8, 6.0]), np.pi / 2  # at the kerb, facing across the street
STARTS_M = np.array([[-25, 1, 1.5], [20, 5, 1.5]])
VELOCITIES_MPS = np.array([[25.0, 0, 0], [-20, 0, 0]])

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = CARRIER_HZ
# One element at each end: the array is formed later, from each path's angles.
scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("station", position=STATION_M.tolist()))
cars = [
    rt.Receiver(f"car{index}", position=start.tolist(), velocity=velocity.tolist())
    for index, (start, velocity) in enumerate(zip(STARTS_M, VELOCITIES_MPS, strict=True))
]
for car in cars:
    scene.add(car)

positions_m = STARTS_M[:, None] + VELOCITIES_MPS[:, None] * TIMES_S[:, None]
shape = len(cars), len(TIMES_S), PATHS
rays = {key: np.zeros(shape) for key in ("delay_s", "doppler_hz", "azimuth_rad", "zenith_rad")}
rays["gain"], line_of_sight, solve = np.zeros(shape, complex), np.zeros(shape[:2], bool), rt.PathSolver()

for snapshot in range(len(TIMES_S)):
    for car, position_m in zip(cars, positions_m[:, snapshot], strict=True):
        car.position = position_m.tolist()
    paths = solve(scene, max_depth=3, samples_per_src=20_000, max_num_paths_per_src=20_000, refraction=False)
    gain, delay_s = paths.cir(normalize_delays=False, out_type="numpy")  # or each car's range is lost
    found = delay_s, paths.doppler, paths.phi_t, paths.theta_t, gain
    found = [np.array(each).reshape(len(cars), -1) for each in found]
    strongest = np.argsort(-abs(found[-1]))[:, :PATHS]
    for key, values in zip(rays, found, strict=True):
        rays[key][:, snapshot, : strongest.shape[1]] = np.take_along_axis(values, strongest, axis=1)
    direct = np.array(paths.valid) & (np.array(paths.interactions) == rt.InteractionType.NONE).all(axis=0)
    line_of_sight[:, snapshot] = direct.reshape(len(cars), -1).any(axis=1)

np.savez(
    "street.npz",
    **rays,
    time_s=TIMES_S,
    carrier_hz=CARRIER_HZ,
    boresight_rad=BORESIGHT_RAD,
    station_m=STATION_M,
    position_m=positions_m,
    line_of_sight=line_of_sight,
    format_version=1,
)
