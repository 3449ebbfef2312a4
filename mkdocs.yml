site_name: pyomo_inv
site_dir: build/site
use_directory_urls: false  # so that the built pages open from the disk
exclude_docs: "*.py*"

theme:
  name: material
  font: false  # no web fonts, so that the site works offline
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            # Some entries describe several arguments at once, and a block's arguments are in no signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: [docs/doctest_examples.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - planners.md
      - modellers.md
      - glossary.md
  - Plan:
      - projects.md
      - histories.md
      - limits.md
      - events.md
      - orders.md
      - suppliers.md
      - simulation.md
      - erp.md
  - Program:
      - programs.md
      - embedding.md
      - methods.md
  - Understand:
      - forecast.md
      - model.md
      - demand-models.md
      - paper.md
      - evidence.md
      - performance.md
  - Look up:
      - reference.md
      - files.md
      - api.md
  - Change it:
      - contributing.md
      - development.md
      - internals.md
      - proof.md
