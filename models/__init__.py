"""The zoo and `Model`: priors, calibration, fitting, prediction, saving."""
