site_name: JCORA
site_dir: build/site
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [site.css]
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
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
markdown_extensions: [tables, pymdownx.superfences, toc]
nav:
  - index.md
  - Tutorials:
      - tutorial.md
      - trace-tutorial.md
  - How-to guides:
      - installing.md
      - training.md
      - benchmarks.md
      - networks.md
      - own-code.md
      - other-libraries.md
      - development.md
  - Explanation:
      - model.md
      - extensions.md
      - online.md
      - solvers.md
      - bound.md
      - market.md
      - learning.md
      - results.md
      - learners.md
      - paper.md
      - speed.md
  - Reference:
      - scenarios.md
      - environments.md
      - multi-agent.md
      - observations.md
      - priced.md
      - plain.md
      - usage.md
      - files.md
      - api.md
