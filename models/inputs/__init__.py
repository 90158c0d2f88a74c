"""What a model is asked about, checked once."""
