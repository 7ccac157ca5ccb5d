"""Publishers' and meters' layouts, read into hourly series."""
