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
            # A gate's arguments are its fields, which are made when its class is, so they cannot be seen in the source.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            inherited_members: false
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Tutorial: [tutorial.md]
  - How-to guides:
      - systems.md
      - lattices.md
      - rules.md
      - waves.md
      - bosons.md
      - qubits.md
      - time.md
      - spectra.md
      - mixed-states.md
      - transport.md
      - entanglement.md
      - experiments.md
      - costs.md
      - sweeps.md
      - hardware.md
      - shadow.md
      - learning.md
  - Explanation: [method.md, performance.md, paper.md, architecture.md]
  - Reference: [gates.md, files.md, problems.md, job-store.md, limits.md, api.md]
