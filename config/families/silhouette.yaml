# A family: parts and defaults, under any file that says `family: silhouette`.
fidelity: ideal
parts: {world: flyby, limb_finder: lit_limb, estimator: silhouette}
spacecraft: {pointing_sigma_deg: 0.1}
sensors: {camera: {}, star_tracker: {sigma_deg: 0.001}, sun_sensor: {}}
