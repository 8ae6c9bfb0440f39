# For Zensical. site_pages.py completes this file and writes it to out/, where its paths start.
site_name: qldlc-plugin
docs_dir: site-sources
site_dir: site
use_directory_urls: false

theme:
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [../docs/site_pages.py]
            filters: ["!^_", "!^(algebra|problem|faults|noise|excess_costs)$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false}

nav:
  - Guide:
      - index.md
      - tutorial.md
      - from-ldpc.md
      - decoders.md
      - codes.md
      - sweeps.md
      - rare-failures.md
      - confidence.md
      - qubit-circuits.md
      - gkp-circuits.md
      - noisy-extraction.md
  - Reference:
      - reference/units.md
      - reference/decoders.md
      - reference/ldpc.md
      - reference/circuits.md
      - reference/statistics.md
      - reference/constructions.md
      - reference/formats.md
      - reference/results-files.md
      - reference/limits.md
      - reference/architecture.md
  - Measurements:
      - measurements/index.md
      - measurements/qubit-codes.md
      - measurements/qubit-circuits.md
      - measurements/gkp-circuits.md
      - measurements/low-noise.md
      - measurements/estimates.md
      - measurements/confidence.md
      - measurements/optimal-decoding.md
      - measurements/lattices.md
      - measurements/sparse-lattices.md
      - measurements/noisy-extraction.md
      - measurements/paper.md
      - measurements/system.md
