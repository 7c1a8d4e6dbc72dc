"""``CategoricalGibbs``, and its kernel."""

from spatialzoo.custom_steps.categorical_gibbs.step import CategoricalGibbs, label_terms

__all__ = ["CategoricalGibbs", "label_terms"]
