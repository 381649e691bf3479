site_name: sigalg
site_description: Signature-based asset price models in Python
site_dir: out/site
use_directory_urls: false  # so that it opens from the disk, without a server
strict: true

# index.md, examples/ and reference/ are made by the hooks, which also add the reference to nav.
nav:
  - Start: index.md
  - Examples:
      - examples/chain-to-autocallable.md
      - examples/two-chains-to-worst-of.md
      - examples/words-to-formula.md
      - examples/series-to-model.md
  - Options:
      - models.md
      - command-line.md
      - market-files.md
      - calibration.md
      - volatility.md
      - dynamics.md
      - pricing.md
      - greeks.md
      - books.md
      - transforms.md
  - Series and formulas:
      - time-series.md
      - formulas.md
  - Evidence:
      - benchmarks.md
      - paper.md
      - experiments.md
  - Extending:
      - plugins.md
      - examples/sigalg-garch.md
      - architecture.md
      - simulation.md
      - model-format.md

exclude_docs: /site/*.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks:
  - docs/site/pages.py
  - docs/site/reference.py
  - docs/site/mathml.py
watch: [README.md, examples]

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: red
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top]
extra_css: [site/style.css]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            extensions: [griffe_inherited_docstrings, docs/site/parameters.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
