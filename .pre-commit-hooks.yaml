- id: sparkpipe-lint
  name: sparkpipe lint
  description: Checks every SparkPipeline in every environment.
  language: rust
  entry: sparkpipe lint
  # Whole folders, because a pipeline needs its ConfigMaps, which may not be among the changed files.
  args: [.]
  pass_filenames: false
  files: \.(ya?ml|json|py)$
