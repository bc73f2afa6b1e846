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
  - pymdownx.snippets:
      check_paths: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
validation:
  anchors: warn
  omitted_files: warn
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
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
            merge_init_into_class: true
            separate_signature: true
nav:
  - index.md
  - Tutorials:
      - tutorials/first-reserve.md
      - tutorials/exploring-formulas.md
      - tutorials/year-end.md
      - tutorials/1-exploring-formulas.md
      - tutorials/2-model-error.md
      - tutorials/3-solvency-calibration.md
      - tutorials/4-second-opinions.md
      - tutorials/5-taylor-mcguire.md
  - How-to:
      - how-to/explore.md
      - how-to/read-your-data.md
      - how-to/write-a-model.md
      - how-to/compare-models.md
      - how-to/capital.md
      - how-to/roll-forward.md
      - how-to/validate.md
      - how-to/write-a-report.md
      - how-to/run-a-study.md
      - how-to/year-end-to-year-end.md
      - how-to/use-the-command-line.md
      - how-to/from-r.md
      - how-to/from-chainladder-python.md
  - Reference:
      - reference/reading-data.md
      - reference/transactions.md
      - reference/methods.md
      - reference/formulas.md
      - reference/case-reserves.md
      - reference/covariates.md
      - reference/glm.md
      - reference/several-lines.md
      - reference/power.md
      - reference/diagnostics.md
      - reference/bootstrap.md
      - reference/catalogue.md
      - reference/choosing-terms.md
      - reference/model-error.md
      - reference/booking.md
      - reference/solvency.md
      - reference/analysis-of-change.md
      - reference/aggregation.md
      - reference/analysis.md
      - reference/studies.md
      - reference/between-year-ends.md
      - reference/validation.md
      - reference/mack.md
      - reference/priors.md
      - reference/clark.md
      - reference/double-chain-ladder.md
      - reference/paid-and-incurred.md
      - reference/ultimates.md
      - reference/method-weights.md
      - reference/reports.md
      - reference/command-line.md
      - reference/warnings.md
      - reference/limits.md
      - reference/glossary.md
      - reference/api.md
  - Evidence:
      - evidence/calibration.md
      - evidence/plausible-models.md
      - evidence/validation.md
      - evidence/simulated-triangles.md
      - evidence/choosing-terms.md
      - evidence/warnings.md
      - evidence/performance.md
  - Project:
      - upgrading.md
      - contributing.md
