# The manual as a site. ./run docs builds it into site/, which works offline.
site_name: icarscape
site_description: Which landscape features impede gene flow, by how much, and how sure can you be?

# A broken link or anchor, a page that is not in the nav, or a faulty docstring fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The hook makes every path in the nav start from the project's folder.
hooks: [docs/hooks.py]
nav:
  - Start:
      - Home: README.md
      - Tutorial: docs/tutorial.md
      - docs/examples.md
      - docs/running.md
  - Guides:
      - docs/choosing.md
      - docs/report.md
      - docs/methods.md
      - Coming from other tools: docs/other-tools.md
      - docs/limitations.md
  - Your data:
      - docs/genotypes.md
      - docs/samples.md
      - docs/layers.md
      - docs/networks.md
      - docs/distances.md
      - docs/first-look.md
  - Models:
      - docs/hypotheses.md
      - docs/coalescent.md
      - docs/unexplained.md
      - docs/model-selection.md
      - docs/model.md
      - docs/searches.md
      - docs/resolution.md
      - docs/covariances.md
      - docs/direction.md
      - docs/probit.md
  - Further analyses:
      - docs/decisions.md
      - docs/circuit.md
      - docs/origins.md
      - docs/scans.md
      - docs/correlograms.md
      - docs/movement.md
  - Reference:
      - config/README.md
      - docs/results.md
      - docs/python.md
      - docs/api.md
      - docs/clusters.md
      - docs/glossary.md
      - docs/sources.md
  - Technical:
      - docs/technical/methods.md
      - docs/technical/validation.md
      - docs/technical/performance.md
      - docs/technical/development.md

theme:
  name: material
  font: false  # or it would fetch fonts from another host
  palette: {primary: blue grey, accent: deep orange}
  features: [navigation.tabs, navigation.footer, content.code.copy]
extra_css: [docs/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The same anchors as on a git host.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-_/]+|\.(?!\d)'  # so that "kinship" finds `max_kinship`
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [workflow]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            line_length: 72
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
