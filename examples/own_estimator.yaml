extends: attitude_manoeuvres
components:
  estimator:
    class: own_estimator:StarsAlone
    settings: {sigma_deg: 0.1}
