site_name: pdes
site_dir: build/manual
strict: true
# So that the built pages open from a folder, with no server.
use_directory_urls: false

theme:
  name: readthedocs
  # It would come from another site. Pygments colours the code instead.
  highlightjs: false
  navigation_depth: 2
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

hooks: [scripts/support/manual.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          # The sources are read, not imported, so `pdes_models` goes by its folder's name.
          paths: [.]
          options:
            extensions: [scripts/support/manual.py:OptionLists]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorial:
      - tutorial/first-model.md
      - tutorial/coming-from-simpy.md
      - tutorial/coming-from-ross.md
  - Guides:
      - guides/state.md
      - guides/links.md
      - guides/processes.md
      - guides/python-lps.md
      - guides/debugging.md
      - guides/arrivals.md
      - guides/fitting.md
      - guides/queueing.md
      - guides/queueing-features.md
      - guides/experiments.md
      - guides/reports.md
      - guides/replay.md
      - guides/choosing-a-kernel.md
      - guides/compare.md
      - guides/checkpoints.md
      - guides/cluster.md
      - guides/large-models.md
  - Reference:
      - reference/command-line.md
      - reference/api.md
      - reference/docstrings.md
      - reference/language.md
      - reference/distributions.md
      - reference/queueing-format.md
      - reference/queueing-instants.md
      - reference/tables.md
      - reference/guarantees.md
      - reference/glossary.md
  - Background:
      - background/algorithms.md
      - background/kernels.md
      - background/architecture.md
      - background/performance.md
