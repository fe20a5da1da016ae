# Just enough of Kubeflow's SparkApplication to test against: its top-level fields, and nothing below them.
# Set SPARK_APPLICATION_CRD to the file of Kubeflow's own CRD to test against that instead.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sparkapplications.sparkoperator.k8s.io
  annotations:
    api-approved.kubernetes.io: unapproved, for tests only
spec:
  group: sparkoperator.k8s.io
  scope: Namespaced
  names: {kind: SparkApplication, plural: sparkapplications, shortNames: [sparkapp]}
  versions:
    - name: v1beta2
      served: true
      storage: true
      subresources: {status: {}}
      additionalPrinterColumns:
        - {name: Status, type: string, jsonPath: .status.applicationState.state}
      schema:
        openAPIV3Schema:
          type: object
          properties:
            status: &any {x-kubernetes-preserve-unknown-fields: true}
            spec:
              type: object
              required: [type, sparkVersion, mainApplicationFile, driver, executor]
              properties:
                arguments: *any
                deps: *any
                driver: *any
                dynamicAllocation: *any
                executor: *any
                hadoopConf: *any
                image: *any
                imagePullPolicy: *any
                imagePullSecrets: *any
                mainApplicationFile: *any
                mainClass: *any
                mode: *any
                nodeSelector: *any
                restartPolicy: *any
                sparkConf: *any
                sparkVersion: *any
                timeToLiveSeconds: *any
                type: *any
                volumes: *any
