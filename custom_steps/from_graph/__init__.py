"""Steps chosen from a model's graph, for models that a user wrote or edited."""
