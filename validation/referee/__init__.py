"""A small model's posterior with no Markov chain, from its `logp` alone. It shares no code with the steps."""
