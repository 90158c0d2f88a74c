"""From a posterior to values."""
