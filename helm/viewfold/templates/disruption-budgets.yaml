{{- range $component := list "gateway" "worker" "nats" }}
{{- $values := get $.Values $component }}
{{- if and $values.disruptionBudget.enabled (not (dig "external" "url" "" $values)) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "viewfold.metadata" (list $ $component) | nindent 2 }}
spec:
  maxUnavailable: {{ $values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "viewfold.selector" (list $ $component) | nindent 6 }}
{{- end }}
{{- end }}
