"""Estimators, intervals and tests that several fits share."""
