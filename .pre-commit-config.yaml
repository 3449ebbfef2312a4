# The quick checks of .ci/run. They use the tools of the active environment, so only pyproject.toml names versions:
#   python -m pip install -e ".[dev]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
        require_serial: true
      # These two look at the whole package, since a change in one file can break another.
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        types_or: [python, toml]
        pass_filenames: false
      - id: lint-imports
        name: lint-imports
        entry: lint-imports --no-cache
        language: system
        types_or: [python, toml]
        pass_filenames: false
