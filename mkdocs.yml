site_name: qldlc-plugin
site_dir: out/site
use_directory_urls: false
hooks: [docs/site_pages.py]
exclude_docs: "*.py\n__pycache__/"

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_pages.py]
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
  - Decoding: [decoders.md, optimal-decoding.md, confidence.md, qubit-circuits.md, gkp-circuits.md, sweeps.md, rare-failures.md]
  - Codes: [codes.md, best-codes.md, sparse-lattices.md, paper.md]
  - Look up: [units.md, formats.md, results-files.md, limits.md, architecture.md]
  - Benchmarks: [benchmarks.md, benchmarks-qubit-codes.md, benchmarks-lattices.md, benchmarks-system.md]
