"""A second name for the `heuristics` folder that is installed beside `pyomo_inv`.

Many projects have a `heuristics` of their own, and the two must not get in each other's way:

- Ours has no `__init__.py`. Python would prefer a package with one to a user's folder without one.
- We import ours through this module, whose `__path__` makes it a package of that folder's files. So those
  files import each other by relative names.
"""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "heuristics"
__path__ = [str(FOLDER)]
