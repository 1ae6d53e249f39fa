# These run the tools of the active environment, so their versions are those that `.ci/run` uses:
#   pip install -e ".[test,lint]" pre-commit && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, markdown]
      - id: mypy
        name: mypy
        entry: mypy jaxts
        language: system
        files: ^jaxts/
        pass_filenames: false
