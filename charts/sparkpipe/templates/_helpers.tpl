{{- define "sparkpipe.name" -}}
{{- if contains "sparkpipe" .Release.Name }}{{ .Release.Name }}{{ else }}{{ .Release.Name }}-sparkpipe{{ end }}
{{- end }}

{{/* Releases of one name in two namespaces must not share a role. */}}
{{- define "sparkpipe.roleName" -}}
{{ include "sparkpipe.name" . }}-{{ .Release.Namespace }}
{{- end }}

{{- define "sparkpipe.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (include "sparkpipe.name" .) }}
{{- end }}

{{- define "sparkpipe.selector" -}}
app.kubernetes.io/name: sparkpipe
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "sparkpipe.labels" -}}
{{ include "sparkpipe.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "sparkpipe.subjects" -}}
subjects:
  - kind: ServiceAccount
    name: {{ include "sparkpipe.serviceAccount" . | quote }}
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
