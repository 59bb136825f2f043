"""Validating models, weighing them, finding outliers and calibrating error bars."""
