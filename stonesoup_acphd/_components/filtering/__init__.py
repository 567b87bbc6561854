"""The filters: states, cardinality, birth, predictors, proposals and weightings."""
