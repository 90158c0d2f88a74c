"""Model-free estimators of dependence."""
