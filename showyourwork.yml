# `./run showyourwork` builds the stamped ms.pdf. See docs/manuscript.md.
version: 0.4.3
cache_on_zenodo: false
synctex: false

stamp:
  ypos: 0.6 # inches from the top, to clear the title

# The shell expands this, to nothing unless the variable names a local bundle.
tectonic_args:
  - '${KRONSPEC_TECTONIC_BUNDLE:+--only-cached --bundle "$KRONSPEC_TECTONIC_BUNDLE"}'
