{{- if .Values.podMonitor.enabled }}
{{- if and .Values.networkPolicy.enabled (not .Values.networkPolicy.monitorFrom) }}
{{- fail "Set networkPolicy.monitorFrom, or Prometheus cannot reach the pods." }}
{{- end }}
{{- range $component := list "gateway" "worker" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "viewfold.metadata" (list $ $component) | nindent 2 }}
    {{- range $name, $value := $.Values.podMonitor.labels }}
    {{ $name }}: {{ quote $value }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "viewfold.selector" (list $ $component) | nindent 6 }}
  podMetricsEndpoints:
    - { port: monitor, path: /metrics }
{{- end }}
{{- end }}
