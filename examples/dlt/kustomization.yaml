# kubectl kustomize . | sparkpipe run - -e dev -P lake=$PWD/out
resources:
  - pipeline.yaml
configMapGenerator:
  - name: sales-config
    files: [config/dev.json, config/prod.json]
generatorOptions:
  disableNameSuffixHash: true
