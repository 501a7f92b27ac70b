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
  - Start:
      - index.md
      - tutorial.md
      - trace-tutorial.md
  - The problem:
      - model.md
      - limits.md
      - latency.md
      - scenarios.md
      - radio.md
      - networks.md
      - traces.md
      - files.md
  - Agents:
      - environments.md
      - observations.md
      - priced.md
      - plain.md
      - usage.md
      - online.md
      - multi-agent.md
      - market.md
      - training.md
      - generalist.md
  - Solvers and results:
      - solvers.md
      - bound.md
      - benchmarks.md
      - results.md
      - learners.md
      - paper.md
      - speed.md
  - Reference:
      - installing.md
      - api.md
      - development.md
