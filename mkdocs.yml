# `make docs` builds the site. Its pages and their order are those of the README's last table.
site_name: tspindex
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [tools/site_hooks.py]
watch: [README.md, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from a third party; Pygments colours the code
extra_css: [style.css]

plugins:
  - search:
      separator: '[\s\-.,()=`"]+'  # so that "knn_graph" finds Index.knn_graph(k)

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives, so that one link serves the repository and the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
