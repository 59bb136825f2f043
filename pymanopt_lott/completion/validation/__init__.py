"""Cross-validation: the pattern of the holes, folds that copy it, and thresholds for outliers."""
