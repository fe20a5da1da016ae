# Promotes one pipeline from staging to production. Staging follows the main branch, and production
# follows a tag: move the tag once staging is Healthy, which means that its run has succeeded.
#
# The folder is the same for both and needs a kustomization.yaml. With a cluster for each stage, drop the
# patch and give each cluster's operator its `environment` instead.
apiVersion: argoproj.io/v1alpha1
kind: ApplicationSet
metadata:
  name: orders
  namespace: argocd
spec:
  goTemplate: true
  goTemplateOptions: [missingkey=error]
  generators:
    - list:
        elements:
          - {environment: staging, revision: main}
          - {environment: prod, revision: orders-prod}
  template:
    metadata:
      name: "orders-{{ .environment }}"
    spec:
      project: default
      source:
        repoURL: https://example.com/data/pipelines.git
        targetRevision: "{{ .revision }}"
        path: orders
        kustomize:
          patches:
            - target: {kind: SparkPipeline, name: orders}
              patch: |
                - {op: add, path: /spec/activeEnvironments, value: ["{{ .environment }}"]}
      destination:
        server: https://kubernetes.default.svc
        namespace: "data-{{ .environment }}"
      # So that self-healing does not undo the actions "Suspend" and "Resume".
      ignoreDifferences:
        - group: sparkpipe.dev
          kind: SparkPipeline
          jqPathExpressions: [.spec.runPolicy.suspend, ".spec.environments[]?.runPolicy.suspend"]
      syncPolicy:
        automated: {prune: true, selfHeal: true}
        # Pruned in the foreground, a stream would lose its executors in the middle of a batch.
        syncOptions: [RespectIgnoreDifferences=true, PrunePropagationPolicy=background]
