# scripts/gather_pages.py gathers the pages, and `make docs` runs both.
site_name: epb_bio
docs_dir: ../build/pages
site_dir: ../build/site
use_directory_urls: false
theme:
  name: material
  font: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [pymdownx.superfences, tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            extensions: [../scripts/option_groups.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            separate_signature: true
            filters: ["!^_"]
nav:
  - README.md
  - docs/designs.md
  - docs/files.md
  - docs/gene-sets.md
  - docs/report.md
  - docs/messages.md
  - Vignettes:
      - vignettes/microarrays.md
      - vignettes/pbmc.md
      - vignettes/scanpy.md
      - vignettes/gene-sets.md
      - r_bridge/vignettes/limma.md
  - Trust:
      - docs/methods.md
      - docs/calibration.md
      - docs/performance.md
  - Reference:
      - docs/python.md
      - python-functions.md
      - docs/r.md
      - r-functions.md
      - docs/command-line.md
      - docs/inputs.md
  - docs/upgrading.md
  - docs/contributing.md
