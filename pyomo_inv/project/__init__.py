"""The one schema of settings, and the way from the sources that they name to data and plans."""
