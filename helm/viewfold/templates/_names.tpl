{{/* Short enough for the longest suffix, and for the hash that a StatefulSet adds to its pods' labels. */}}
{{- define "viewfold.name" -}}
{{- $name := ternary .Release.Name (printf "%s-viewfold" .Release.Name) (contains "viewfold" .Release.Name) -}}
{{- /* A release's name may have dots and start with a digit. A Service's may not. */ -}}
{{- $name = replace "." "-" $name -}}
{{- if regexMatch "^[0-9]" $name -}}
{{- $name = print "v" $name -}}
{{- end -}}
{{- if gt (len $name) 42 -}}
{{- $name = printf "%s-%s" (trunc 35 $name | trimSuffix "-") (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{/* This and the next two take (list $ component). */}}
{{- define "viewfold.selector" -}}
app.kubernetes.io/name: viewfold
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "viewfold.labels" -}}
{{- $root := first . -}}
{{ include "viewfold.selector" . }}
app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $root.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "viewfold.metadata" -}}
name: {{ include "viewfold.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "viewfold.labels" . | nindent 2 }}
{{- end }}

{{/* The host names of the chart's NATS servers, with spaces between them. */}}
{{- define "viewfold.natsHosts" -}}
{{- $name := printf "%s-nats" (include "viewfold.name" .) -}}
{{- $hosts := list -}}
{{- range until (int .Values.nats.replicas) -}}
{{- $hosts = append $hosts (printf "%s-%d.%s.%s.svc.%s" $name . $name $.Release.Namespace $.Values.clusterDomain) -}}
{{- end -}}
{{- join " " $hosts -}}
{{- end }}
