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
  - Start: [index.md, tutorial.md, from-ldpc.md]
  - Decoding: [decoders.md, optimal-decoding.md, confidence.md, qubit-circuits.md, gkp-circuits.md, noisy-extraction.md, sweeps.md, rare-failures.md]
  - Codes: [codes.md, best-codes.md, sparse-lattices.md, paper.md]
  - Look up: [units.md, formats.md, results-files.md, limits.md, architecture.md]
  - Benchmarks: [benchmarks.md, benchmarks-qubit-codes.md, benchmarks-lattices.md, benchmarks-system.md]
