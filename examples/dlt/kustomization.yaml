resources:
  - pipeline.yaml
configMapGenerator:
  - name: sales-config
    files: [config/dev.json, config/prod.json]
  - name: sales-code
    files: [transformations/bronze.py, transformations/silver.py, transformations/gold.sql]
generatorOptions:
  disableNameSuffixHash: true
