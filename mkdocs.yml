site_name: shadow_cirq
site_dir: build/manual
use_directory_urls: false
strict: true
theme:
  name: readthedocs
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            inherited_members: false
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Systems: [systems.md, lattices.md, bosons.md, qubits.md, time.md, mixed-states.md]
  - Running: [experiments.md, sweeps.md, hardware.md, shadow.md, learning.md, gates.md]
  - Formats: [files.md, problems.md, job-store.md]
  - Reference: [limits.md, performance.md, paper.md, architecture.md, api.md]
