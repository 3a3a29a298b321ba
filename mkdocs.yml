site_name: stochtqd
site_description: Which supplier contracts to sign, and in which discount tier, under uncertainty.
strict: true
use_directory_urls: false  # So that the site opens from a folder.
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [stochtqd]
extra_css: [style.css]
extra:
  polyfills: [iframe-worker.js]  # Without a file of this name, the offline plugin links to one on the web.

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The theme would fetch its fonts.
  palette: {primary: blue grey, accent: blue}
  features: [navigation.tabs, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false
            extensions: [docs/keywords.py]
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - glossary.md
  - Tutorial:
      - tutorial/first-award.md
      - tutorial/uncertainty.md
  - How-to:
      - how-to/install.md
      - Buy:
          - how-to/read-price-lists.md
          - how-to/set-award-rules.md
          - how-to/make-scenarios.md
          - how-to/ask-what-if.md
          - how-to/price-contracts.md
          - how-to/limit-risk.md
      - Analyse:
          - how-to/build-a-problem.md
          - how-to/measure-uncertainty.md
          - how-to/add-constraints.md
          - how-to/use-other-tools.md
      - Run at scale:
          - how-to/run-a-study.md
          - how-to/run-on-a-cluster.md
  - Explanation:
      - proofs.md
      - model.md
      - methods.md
      - benchmarks.md
      - papers.md
      - architecture.md
  - Reference:
      - Interfaces:
          - reference/python.md
          - reference/commands.md
          - reference/flags.md
      - Input:
          - reference/problem-file.md
          - reference/spreadsheets.md
          - reference/scenarios.md
          - reference/instances.md
          - reference/studies.md
      - Output:
          - reference/decide.md
          - reference/results.md
          - reference/award.md
          - reference/report.md
          - reference/run-file.md
  - contributing.md
