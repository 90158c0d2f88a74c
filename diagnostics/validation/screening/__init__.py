"""Finding the records that a station's neighbours contradict."""
