site_name: protomeans
site_description: Fast, exact k-means and its family of prototype methods
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code when the site is built

exclude_docs: see_also.py

nav:
  - Start:
      - index.md
      - tutorial.md
      - which-method.md
      - migration.md
  - Methods:
      - kmeans.md
      - pictures.md
      - minima.md
      - many-clusters.md
      - balanced.md
      - mini-batch.md
      - sparse.md
      - kernel-kmeans.md
      - codebooks.md
      - quantisers.md
      - classifiers.md
      - choosing-k.md
      - large-data.md
      - vq.md
      - deploying.md
  - Reference:
      - api/clustering.md
      - api/codebooks.md
      - api/classifiers.md
      - api/choosing-k.md
      - api/functions.md
      - api/vq.md
      - api/plot.md
      - glossary.md
  - The project:
      - performance.md
      - platforms.md
      - architecture.md
      - changelog.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]  # read as text, so the package need not be built
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/see_also.py]
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
