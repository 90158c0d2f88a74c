"""Parts and records, put together into a likelihood."""
