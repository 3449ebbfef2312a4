"""Items that are ordered in whole packs at whole reorder points. `search.py` puts the steps in order."""
