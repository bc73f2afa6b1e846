site_name: glmreserve
site_description: Non-life claims reserving with Tweedie GLMs.
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
nav:
  - index.md
  - Fitting:
      - reading-data.md
      - formulas.md
      - glm.md
      - power.md
      - diagnostics.md
      - bootstrap.md
  - Model error:
      - catalogue.md
      - model-error.md
      - calibration.md
  - Capital:
      - solvency.md
      - aggregation.md
      - studies.md
  - Second opinions:
      - mack.md
      - double-chain-ladder.md
      - ultimates.md
      - method-weights.md
  - Reference:
      - reports.md
      - command-line.md
      - limits.md
      - api.md
      - validation.md
      - performance.md
      - from-r.md
      - contributing.md
      - Upgrading: upgrading.md
