extends: attitude_manoeuvres
components:
  estimator:
    class: own_estimator:StarsAlone
    settings: {density: 1.0e-8, sigmas_deg: [0.1, 0.1, 0.1]}   # About the tracker's own axes.
