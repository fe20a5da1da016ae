apiVersion: v2
name: sparkpipe
description: A Kubernetes operator for parameterized Spark pipelines
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.32.0-0"
keywords: [spark, pipeline, operator, gitops]
