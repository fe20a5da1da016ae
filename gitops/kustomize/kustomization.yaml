# Generators put a hash into each name, and name-references.yaml carries the new names into the pipeline.
resources:
  - pipeline.yaml
configurations:
  - name-references.yaml
configMapGenerator:
  - name: shared
    literals: [table=orders]
  - name: prod
    literals: [db_url=jdbc:postgresql://db/orders]
secretGenerator:
  - name: orders-db
    literals: [password=not-for-production]
