extends: attitude_manoeuvres
components:
  estimator:
    class: own_estimator:StarsAlone
    settings: {density: 1.0e-8}
